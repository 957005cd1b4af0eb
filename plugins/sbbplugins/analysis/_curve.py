"""What `tradeoff` found."""

import attrs

import sbbcore as sbb
from sbbcore import words


@attrs.frozen(kw_only=True)
class Curve(sbb.Storable):
    """One result for each of the `levels` of the limit on `output`, in the order given.

    `side` is "at_most" or "at_least". `observations` counts the runs of all levels together. A level that had no turn,
    after Ctrl-C for one, has a result whose `x` is None.
    """

    # Pickles name it so, and stay readable if it moves. `from_json` could not look up postponed annotations there.
    __module__ = "sbbplugins.analysis"
    json_format = ("curve", 1)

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
        output = words.heading(self.output, first.units.get(self.output))
        limit = f"{self.output} {self.side.replace('_', ' ')}"
        heading = [limit, "Design", words.heading("Objective", first.cost_unit), output, "Gap"]
        rows = [self._row(level, result) for level, result in zip(self.levels, self.results, strict=True)]
        ending = (
            f"{self._confirmation()}"
            f"Each interval and gap holds with {words.percent(first.confidence)} confidence, taken by itself. "
            f"{self.cover}{self.cover and ' '}"
            f"{self.observations:,} observations in all. Seed: {first.seed}."
        )
        return "\n".join([*words.table([heading, *rows]), *map(words.printable, self._endings()), ending])

    @property
    def cover(self) -> str:
        """How rare an event every level's guarantee covers, as a sentence."""
        rarest_event = max((each.rarest_event for each in self.results if each.rarest_event is not None), default=None)
        rarest_gain = max((each.rarest_gain for each in self.results if each.rarest_gain is not None), default=None)
        return attrs.evolve(self.results[0], rarest_event=rarest_event, rarest_gain=rarest_gain).cover

    def _row(self, level: float, result: sbb.Result) -> list[str]:
        if result.x is None or not result.feasible:
            return [f"{level:g}", "none confirmed", "", "", ""]
        value, interval = result.value, result.interval
        objective = None if value is None or interval is None else sbb.Estimate(value, *interval)
        estimates = (objective, result.outputs.get(self.output))
        figures = ["unknown" if each is None else words.with_interval(each) for each in estimates]
        return [f"{level:g}", words.design(result.x), *figures, result.gap_in_brief]

    def _confirmation(self) -> str:
        confirmed = [result for result in self.results if result.x is not None and result.feasible]
        if not confirmed:
            return ""
        is_sampled = any(each.low < each.high for result in confirmed for each in result.outputs.values())
        how = ", by a test of its own, so an interval may reach past one" if is_sampled else ""
        return f"Each design is confirmed to meet its limits{how}.\n"

    def _endings(self) -> list[str]:
        reasons = {result.stop_reason for result in self.results}
        endings = {"interrupted": "Interrupted.", "error": "Stopped by an error."}
        return [sentence for reason, sentence in endings.items() if reason in reasons]
