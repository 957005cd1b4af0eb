"""What `tradeoff` found."""

from typing import Any

import attrs

import sbbcore as sbb
from sbbcore import markup, words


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
        return "\n".join([*words.table(self._rows(with_vectors=True)), *map(words.printable, self._remarks())])

    def _repr_html_(self) -> str:
        quantity = self.quantity
        labels = self.results[0].labels
        confirmed = {
            quantity.exactly(level): result.x
            for level, result in zip(self.levels, self.results, strict=True)
            if result.x is not None and result.feasible
        }
        rows = self._rows(with_vectors=False)
        if not any(row[1] for row in rows[1:]):
            rows = [[level, *rest] for level, _, *rest in rows]
        blocks = [markup.table(rows), markup.designs(confirmed, labels), *map(markup.paragraph, self._remarks())]
        return markup.card(f"What each level of {quantity.label} costs", blocks)

    def table(self) -> dict[str, list[Any]]:
        """A row for each level, as columns that `pandas.DataFrame` accepts. Only a `feasible` design is confirmed."""
        results = self.results
        own: dict[str, list[Any]] = {
            "level": self.levels,
            "feasible": [each.feasible for each in results],
            "cost": [each.cost for each in results],
            "objective": [_objective(each) for each in results],
            "gap": [each.gap for each in results],
            "guarantee": [each.guarantee for each in results],
        }
        return sbb.tabulate(
            own, [each.x or {} for each in results], [each.outputs for each in results], results[0].labels
        )

    @property
    def quantity(self) -> sbb.Quantity:
        """What words the figures of the output. It is a share only if it was one at every level that was solved."""
        shares = [each.shares.get(self.output) for each in self.results if each.outputs]
        share = shares[0] if shares and None not in shares else None
        limits = [(self.side.replace("_", " "), level) for level in self.levels]
        return sbb.Quantity(self.output, self.results[0].units.get(self.output, ""), share, tuple(limits))

    @property
    def cover(self) -> str:
        """How rare an event every level's guarantee covers, as a sentence."""
        rarest_event = max((each.rarest_event for each in self.results if each.rarest_event is not None), default=None)
        rarest_gain = max((each.rarest_gain for each in self.results if each.rarest_gain is not None), default=None)
        return attrs.evolve(self.results[0], rarest_event=rarest_event, rarest_gain=rarest_gain).cover

    def _rows(self, *, with_vectors: bool) -> list[list[str]]:
        quantity = self.quantity
        limit = f"{self.output} {self.side.replace('_', ' ')}"
        rows = [[limit, "Design", words.heading("Objective", self.results[0].cost_unit), quantity.heading, "Gap"]]
        for level, result in zip(self.levels, self.results, strict=True):
            asked = quantity.exactly(level) if quantity.is_share else f"{level:g}"
            if result.x is None or not result.feasible:
                rows.append([asked, "none confirmed", "", "", ""])
                continue
            x = {name: value for name, value in result.x.items() if with_vectors or name not in result.labels}
            objective, output = _objective(result), result.outputs.get(self.output)
            figures = [
                "unknown" if objective is None else words.with_interval(objective),
                "unknown" if output is None else quantity.in_brief(output),
            ]
            rows.append([asked, words.design(x, labels=result.labels), *figures, result.gap_in_brief])
        return rows

    def _remarks(self) -> list[str]:
        first = self.results[0]
        ending = (
            f"Each interval and gap holds with {words.percent(first.confidence)} confidence, taken by itself. "
            f"{self.cover}{self.cover and ' '}"
            f"{self.observations:,} observations in all. Seed: {first.seed}."
        )
        return [*self._endings(), *filter(None, [self._confirmation()]), ending]

    def _confirmation(self) -> str:
        confirmed = [result for result in self.results if result.x is not None and result.feasible]
        if not confirmed:
            return ""
        is_sampled = any(each.low < each.high for result in confirmed for each in result.outputs.values())
        how = ", by a test of its own, so an interval may reach past one" if is_sampled else ""
        return f"Each design is confirmed to meet its limits{how}."

    def _endings(self) -> list[str]:
        reasons = {result.stop_reason for result in self.results}
        endings = {"interrupted": "Interrupted.", "error": "Stopped by an error."}
        return [sentence for reason, sentence in endings.items() if reason in reasons]


def _objective(result: sbb.Result) -> sbb.Estimate | None:
    return None if result.value is None or result.interval is None else sbb.Estimate(result.value, *result.interval)
