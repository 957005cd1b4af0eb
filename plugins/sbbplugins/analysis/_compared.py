"""What `compare` found."""

import math
from typing import Any, Self

import attrs

import sbbcore as sbb
from sbbcore import markup, words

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
    to meet them, and to be no worse than every design that is not shown to miss one. `labels` and `shares` are as
    in a result.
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
    labels: dict[str, list[str]] = attrs.field(factory=dict, repr=False)
    shares: dict[str, str] = attrs.field(factory=dict, repr=False)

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
            lines += ["", f"{name}: {words.design(self.designs[name], labels=self.labels)}", *self._details(name)]
        return "\n".join(map(words.printable, [*lines, "", *self.notes, self._method()]))

    def quantity(self, output: str) -> sbb.Quantity:
        """What words the figures of this output."""
        limits = sbb.Quantity.limits_among(self._limit_names(), output)
        return sbb.Quantity(output, self.units.get(output, ""), self.shares.get(output), limits)

    def limit_in_words(self, limit: str) -> str:
        """One of the keys in `limits`. That on a share reads as a percentage."""
        for output in self.shares:
            limit = self.quantity(output).reworded(limit)
        return limit

    def table(self) -> dict[str, list[Any]]:
        """A row for each design, as columns that `pandas.DataFrame` accepts."""
        names = list(self.designs)
        own: dict[str, list[Any]] = {
            "design": [*names],
            "cost": [self.costs.get(name) for name in names],
            "objective": [self.values.get(name) for name in names],
            "difference": [self.differences.get(name) for name in names],
            "best": [name == self.best for name in names],
        }
        own |= {limit: [self.limits.get(name, {}).get(limit) for name in names] for limit in self._limit_names()}
        outputs = [self.outputs.get(name, {}) for name in names]
        return sbb.tabulate(own, list(self.designs.values()), outputs, self.labels)

    def _repr_html_(self) -> str:
        names = list(self.designs)
        rows = [["", *names]]
        for variable in self.designs[names[0]]:
            if variable not in self.labels:
                rows.append([variable, *(words.setting(self.designs[name].get(variable)) for name in names)])
        figures = [self._figures(name) for name in names]
        for heading in dict.fromkeys(heading for each in figures for heading, _, _ in each):
            cells = [next((row[1:] for row in each if row[0] == heading), ["", ""]) for each in figures]
            rows.append([heading, *(figure for figure, _ in cells)])
            if any(change for _, change in cells):
                rows.append([f"… against {names[0]}", *(change for _, change in cells)])
        for limit in self._limit_names():
            rows.append([self.limit_in_words(limit), *(self.limits.get(name, {}).get(limit, "") for name in names)])
        remarks = [*(f"{name} {reason}." for name, reason in self.failed.items()), *self.notes, self._method()]
        blocks = [markup.designs(self.designs, self.labels), markup.table(rows), *map(markup.paragraph, remarks)]
        return markup.card(self._verdict(), blocks, "global" if self.is_clear else "none")

    def _limit_names(self) -> list[str]:
        return list(dict.fromkeys(limit for verdicts in self.limits.values() for limit in verdicts))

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
        first = next(iter(self.designs))
        rows = [[*cells, change and f"{change} against {first}"] for *cells, change in self._figures(name)]
        limits = [f"{self.limit_in_words(limit)}: {verdict}" for limit, verdict in self.limits.get(name, {}).items()]
        return [f"  {line}" for line in [*words.table(rows), *limits]]

    def _figures(self, name: str) -> list[list[str]]:
        """For the objective and each output: a heading, the estimate, and the difference from the first design's."""
        if name not in self.values:
            return []
        figures = [(sbb.Quantity("Objective", self.cost_unit), self.values[name], self.differences.get(name))]
        for output, estimate in self.outputs[name].items():
            if output != "value" or estimate != self.values[name] or output in self.shares:
                figures.append((self.quantity(output), estimate, self.output_differences.get(name, {}).get(output)))
        return [
            [quantity.heading, quantity.in_brief(estimate), "" if change is None else quantity.change_in_brief(change)]
            for quantity, estimate, change in figures
        ]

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
