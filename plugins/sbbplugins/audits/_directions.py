"""Whether the observations agree with the declared directions, on which the corner bound rests."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.bounds import slopes
from sbbplugins.schedules import has_few_batches

from ._inside_boxes import look_inside_boxes
from ._reversal import is_no_rare_event
from ._signs import crossing_scores, excess_columns

# The most observed designs are compared, on so many shared replications of a stream. That bounds the audit's memory.
_DESIGNS = 400
_REPLICATIONS = 500
_FEWEST = 4  # shared replications; with fewer a t-test at so small a level has no power
_FALSE_ALARM = 1e-3  # over all pairs together, for normal differences
_MOST_TRIED = 10  # of the pairs that a t-test finds
_ROUNDING = 1e-7  # relative: what is left of a variance of 0 after sums of squares
_UNTESTED = "No batch was spent on testing the declared directions. The runs that were made do not contradict them."

Floats = NDArray[np.float64]
Pair = tuple[sbb.Point, sbb.Point]


class Directions:
    """Compares, on shared replications, every pair of designs whose order the declarations settle."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._declared = [name for name, output in problem.outputs.items() if output.rises_with or output.falls_with]
        self._found: dict[str, Pair] = {}
        if not self._declared:
            raise sbb.Decline("no output declares a direction")

    def begin(self, study: sbb.Study) -> None:
        """The search makes most of the observations that are needed."""

    def recheck(self, study: sbb.Study) -> None:
        self._found = {} if has_few_batches(study) else look_inside_boxes(study)

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        """The search has followed the declarations, so its answer rests on them as the gap does."""
        for name in self._declared:
            columns = excess_columns(study.problem, name) if study.problem.outputs[name].is_pooled else [name]
            pairs = (_contradiction(study, column) or self._found.get(column) for column in columns)
            if (pair := next(filter(None, pairs), None)) is None:
                continue
            lower, higher = map(study.problem.space.decode, pair)
            moves = zip(study.problem.space.variables, *pair, strict=True)
            changed = ", ".join(repr(variable.title) for variable, one, other in moves if one != other)
            raise sbb.Refuted(
                f"the direction declared for {name!r} in {changed} is contradicted: it is clearly lower at {higher} "
                f"than at {lower}. Remove it from `rises_with` or `falls_with`, and run again."
            )
        is_untested = has_few_batches(study) and result.guarantee == "global"
        return evolve(result, notes=[*result.notes, _UNTESTED]) if is_untested else result


def _contradiction(study: sbb.Study, name: str) -> Pair | None:
    """The closest pair whose second design should have the higher mean, and clearly has the lower."""
    from scipy.special import stdtr

    points, table = _table(study, name)
    if not table.size:
        return None
    is_known = np.isfinite(table).astype(float)
    shared = is_known @ is_known.T
    should_rise = _should_rise(points, slopes(study.problem, name))
    first, second = np.nonzero(should_rise & (shared >= _FEWEST))
    if not len(first):
        return None
    counts = shared[first, second]
    is_excess = study.problem.output_of(name) != name
    scores = (crossing_scores if is_excess else _paired_scores)(table, is_known, (first, second), counts)
    p_values = stdtr(counts - 1, scores)
    significant = np.flatnonzero(p_values < _FALSE_ALARM / len(counts))  # Bonferroni's correction
    pairs = [(points[first[index]], points[second[index]]) for index in sorted(significant, key=p_values.__getitem__)]
    closest = sorted(pairs, key=_variables_changed)
    tried = dict.fromkeys([*closest[:_MOST_TRIED], *pairs[:_MOST_TRIED]])
    return next((pair for pair in tried if is_no_rare_event(study, name, *pair)), None)


def _paired_scores(table: Floats, is_known: Floats, pairs: tuple[Any, Any], counts: Floats) -> Floats:
    """The t-statistic of each pair's second row less its first."""
    rises, variances = _paired_moments(table, is_known, pairs, counts)

    # A few equal differences prove little, so each pair also carries one observation's worth of the usual variance.
    variances = variances + variances.mean() / counts
    rounding = _ROUNDING * np.nanmax(np.abs(table))
    errors = np.sqrt(variances / counts) + rounding
    scores: Floats = np.divide(rises, errors, out=np.zeros_like(rises), where=errors > 0)
    return scores


def _paired_moments(table: Floats, is_known: Floats, pairs: tuple[Any, Any], counts: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of each pair's second row less its first, over the `counts` replications they share.

    With missing values as zeros, matrix products give the sums of all pairs at once: Σ(b - a)² = Σa² + Σb² - 2·Σab.
    """
    values = np.nan_to_num(table - np.nanmean(table))  # centred, so that little is lost in the subtractions
    sums = values @ is_known.T
    squares = values**2 @ is_known.T
    means = (sums.T - sums)[pairs] / counts
    squared_differences = (squares + squares.T - 2 * values @ values.T)[pairs]
    squared_deviations = np.maximum(squared_differences - counts * means**2, 0)
    return means, squared_deviations / (counts - 1)


def _variables_changed(pair: Pair) -> int:
    return sum(one != other for one, other in zip(*pair, strict=True))


def _should_rise(points: list[sbb.Point], directions: list[int]) -> NDArray[np.bool_]:
    """For each two designs, whether the declarations put the second at least as high as the first."""
    ordered = np.ones((len(points), len(points)), dtype=bool)
    for positions, direction in zip(np.array(points).T, directions, strict=True):
        steps = positions[None, :] - positions[:, None]
        if direction:
            ordered &= steps * direction >= 0
        else:
            ordered &= steps == 0
    return ordered


def _table(study: sbb.Study, name: str) -> tuple[list[sbb.Point], Floats]:
    """One row for each design and one column for each shared replication, with NaN where it was not made."""
    observations = study.gateway.observations
    counts: Counter[sbb.Point] = Counter()
    streams = [stream for stream in observations.rows.values() if len(stream) > 1]  # the others have no pairs
    for stream in streams:
        counts.update({point: len(rows) for point, rows in stream.items()})
    points = [point for point, _ in counts.most_common(_DESIGNS)]
    column = observations.columns[name]
    blocks = [np.empty((len(points), 0))]
    for stream in streams:
        made = [stream.get(point, {}) for point in points]
        sharing = Counter(index for rows in made for index in rows)
        shared = [index for index, count in sharing.most_common(_REPLICATIONS) if count > 1]
        places = {index: place for place, index in enumerate(shared)}
        blocks.append(block := np.full((len(points), len(places)), np.nan))
        for design_number, rows in enumerate(made):
            for index in rows.keys() & places.keys():
                block[design_number, places[index]] = column[rows[index]]
    return points, np.hstack(blocks)
