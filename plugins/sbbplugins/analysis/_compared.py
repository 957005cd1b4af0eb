"""What `compare` found."""

import math
from typing import Any, Self

import attrs

import sbbcore as sbb
from sbbcore import words

Estimates = dict[str, sbb.Estimate]


def no_differences(first: str) -> str:
    """The note of a comparison whose first design has failed. Stored ones are known by it."""
    return f"There are no differences, since {first!r} failed."


@attrs.frozen(kw_only=True)
class Compared(sbb.Storable):
    """Named `designs`, judged on common random numbers. The first is the one that the others are compared with.

    By a design's name: `values` has its objective, `costs` the known part of that, and `outputs` each output.
    `differences` has its objective less the first design's, and `output_differences` the same for each output; the
    first design is in neither. `limits` says of each limit whether it is "met", "missed" or "undecided". A design in
    `failed` has the reason there, and no estimates.

    `best` has the best estimated objective, among the designs that do best by the limits. It `is_clear` if it is shown
    to meet them, and to be no worse than every design that is not shown to miss one.
    """

    # Pickles name it so, and stay readable if it moves. `from_json` could not look up postponed annotations there.
    __module__ = "sbbplugins.analysis"
    json_format = ("comparison", 1)

    designs: dict[str, dict[str, Any]]
    best: str | None
    is_clear: bool
    values: Estimates
    differences: Estimates
    outputs: dict[str, Estimates] = attrs.field(repr=False)
    output_differences: dict[str, Estimates] = attrs.field(repr=False)
    limits: dict[str, dict[str, str]] = attrs.field(factory=dict, repr=False)
    costs: dict[str, float] = attrs.field(factory=dict, repr=False)
    failed: dict[str, str] = attrs.field(factory=dict)
    confidence: float
    exact: bool = False
    sense: str
    observations: int
    replications: int
    stop_reason: str = "budget"
    seed: int
    cost_unit: str = attrs.field(default="", repr=False)
    units: dict[str, str] = attrs.field(factory=dict, repr=False)
    notes: list[str] = attrs.field(factory=list)

    def _as_read(self, version: int) -> Self:
        """JSON does not promise to keep the order of the designs. The first is the one that has no differences."""
        if self.differences:
            firsts = self.values.keys() - self.differences.keys()
        else:  # the first has failed, or else all the others have
            firsts = {name for name in self.failed if no_differences(name) in self.notes} or set(self.values)
        names = sorted(self.designs, key=lambda name: name not in firsts)
        return attrs.evolve(self, designs={name: self.designs[name] for name in names})

    def __str__(self) -> str:
        lines = [self._verdict()]
        for name in self.designs:
            lines += ["", f"{name}: {words.design(self.designs[name])}", *self._details(name)]
        return "\n".join(map(words.printable, [*lines, "", *self.notes, self._method()]))

    def _verdict(self) -> str:
        if self.best is None:
            return "No design could be judged."
        if self.is_clear:
            return f"Best: {self.best}."
        if "missed" in self.limits.get(self.best, {}).values():
            return f"Every design misses a limit. The best objective: {self.best}."
        return f"Best on these runs: {self.best}. That is not certain: more runs may change it."

    def _details(self, name: str) -> list[str]:
        if name in self.failed:
            return [f"  It {self.failed[name]}."]
        if name not in self.values:
            return []
        rows = [self._row(words.heading("Objective", self.cost_unit), self.values[name], self.differences.get(name))]
        for output, estimate in self.outputs[name].items():
            if output != "value" or estimate != self.values[name]:
                difference = self.output_differences.get(name, {}).get(output)
                rows.append(self._row(words.heading(output, self.units.get(output)), estimate, difference))
        limits = [f"{limit}: {verdict}" for limit, verdict in self.limits.get(name, {}).items()]
        return [f"  {line}" for line in [*words.table(rows), *limits]]

    def _row(self, heading: str, estimate: sbb.Estimate, difference: sbb.Estimate | None) -> list[str]:
        first = next(iter(self.designs))
        against = "" if difference is None else f"{words.with_interval(difference, signed=True)} against {first}"
        return [heading, words.with_interval(estimate), against]

    def _method(self) -> str:
        if self.exact:
            return "Exact: every listed scenario was used."
        endings = {"interrupted": "Interrupted. ", "time": "The time ran out. ", "error": "Stopped by an error. "}
        ending = endings.get(self.stop_reason, "")
        return (
            f"{ending}For each quantity, the differences hold together "
            f"with {words.percent(self.confidence)} confidence. "
            f"{self.replications:,} replications of each design, on common random numbers, which meet events "
            f"as rare as 1 in {max(1, int(self.replications / -math.log(1 - self.confidence))):,} runs. "
            f"Seed: {self.seed}."
        )
