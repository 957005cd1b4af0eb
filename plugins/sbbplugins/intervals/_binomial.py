"""The exact confidence bound on a chance: for an output that is True or False, or 0 or 1 with that range declared."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb

from ._bounded import betting_bound, on_booleans


class Binomial:
    """Clopper and Pearson's (1934) bound at a planned look, and a betting bound at any other.

    Whether an output has only two values is judged on the search stream, so the sample does not choose its own method.
    A value between the two, should one appear, counts as the higher, which keeps the bound valid.
    """

    def upper(self, sample: sbb.Sample, delta: float) -> float | None:
        if sample.range is None or sample.source is None or sample.batch > 1 or not _is_a_chance(sample.source):
            return None
        if not sample.planned:
            return betting_bound(sample, delta)
        low, high = sample.range
        events = int(np.count_nonzero(~np.isclose(sample.values, low, rtol=0, atol=1e-9 * (high - low))))
        return low + (high - low) * clopper_pearson(events, len(sample.values), delta)

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        return on_booleans(study)


def clopper_pearson(events: int, count: int, delta: float) -> float:
    """The upper confidence bound on a chance: that at which so few events in `count` tries have probability delta."""
    from scipy.special import betaincinv

    return 1.0 if events >= count else float(betaincinv(events + 1, count - events, 1 - delta))


def _is_a_chance(source: sbb.Source) -> bool:
    is_paired = source.own is not None and source.rival is not None
    if is_paired or len(source.measure.weights) != 1:
        return False
    observations = source.observations
    ((name, _),) = source.measure.weights
    if name in observations.booleans:
        return True
    ends = observations.range_of(sbb.Measure.of(name), 0.0)
    rows = [row for made in observations.rows[sbb.SEARCH].values() for row in made.values()]
    return (
        bool(rows) and ends is not None and bool(np.isin(np.frombuffer(observations.columns[name])[rows], ends).all())
    )
