"""What `tradeoff` found."""

from __future__ import annotations

import json

import attrs

import sbbcore as sbb
from sbbplugins.analysis import _stored
from sbbplugins.analysis._words import design_in_words, estimate_in_words, gap_in_words, printable, table, with_unit


@attrs.frozen(kw_only=True)
class Curve:
    """One result for each of the `levels` of the limit on `output`, in the order given.

    `side` is "at_most" or "at_least". `observations` counts the runs of all levels together. A level that had no turn,
    after Ctrl-C for one, has a result whose `x` is None.
    """

    __module__ = "sbbplugins.analysis"  # pickles name it so, and stay readable if it moves

    output: str
    side: str = attrs.field(validator=attrs.validators.in_(("at_most", "at_least")))
    levels: list[float]
    results: list[sbb.Result] = attrs.field(repr=False)
    observations: int

    def __attrs_post_init__(self) -> None:
        if not self.levels or len(self.levels) != len(self.results):
            raise sbb.Error("a curve has at least one level, and one result for each.")

    def __str__(self) -> str:
        first = self.results[0]
        output = with_unit(self.output, first.units.get(self.output))
        limit = f"{self.output} {self.side.replace('_', ' ')}"
        heading = [limit, "Design", with_unit("Objective", first.cost_unit), output, "Gap"]
        rows = [self._row(level, result) for level, result in zip(self.levels, self.results, strict=True)]
        ending = (
            f"Each interval and gap holds with {100 * first.confidence:g}% confidence, taken by itself. "
            f"{self.cover}{self.cover and ' '}"
            f"{self.observations:,} observations in all. Seed: {first.seed}."
        )
        return "\n".join([*table([heading, *rows]), *map(printable, self._endings()), ending])

    @property
    def cover(self) -> str:
        """How rare an event every level's guarantee covers, as a sentence."""
        rarest_event = max((each.rarest_event for each in self.results if each.rarest_event is not None), default=None)
        rarest_gain = max((each.rarest_gain for each in self.results if each.rarest_gain is not None), default=None)
        return attrs.evolve(self.results[0], rarest_event=rarest_event, rarest_gain=rarest_gain).cover

    def _row(self, level: float, result: sbb.Result) -> list[str]:
        if result.x is None or not result.feasible:
            return [f"{level:g}", "none confirmed", "", "", ""]
        objective = (
            None if result.value is None or not result.interval else sbb.Estimate(result.value, *result.interval)
        )
        gap = "unknown" if result.gap is None else f"{gap_in_words(result.gap)}, {result.guarantee}"
        achieved = estimate_in_words(result.outputs.get(self.output))
        return [f"{level:g}", design_in_words(result.x), estimate_in_words(objective), achieved, gap]

    def _endings(self) -> list[str]:
        reasons = {result.stop_reason for result in self.results}
        endings = {"interrupted": "Interrupted.", "error": "Stopped by an error."}
        return [sentence for reason, sentence in endings.items() if reason in reasons]

    def to_json(self) -> str:
        """Strict JSON, in which each result is as `Result.to_json` writes it."""
        return _stored.dumps("curve", attrs.asdict(self, recurse=False))

    @classmethod
    def from_json(cls, text: str | bytes) -> Curve:
        """The curve that `to_json` wrote."""
        with _stored.reading("curve", text) as fields:
            fields["results"] = [sbb.Result.from_json(json.dumps(each)) for each in fields["results"]]
            fields["levels"] = [float(level) for level in fields["levels"]]
            return cls(**fields)
