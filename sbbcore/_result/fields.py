"""The fields of a result that are stored with it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import field, frozen

from sbbcore._certificate.verdict import Estimate
from sbbcore._problem.labels import content
from sbbcore._result import words
from sbbcore._result.quantity import Quantity


@frozen(kw_only=True)
class Fields:
    """The answer `x`, with a `guarantee` on its `gap` that is kept apart from the `stop_reason`.

    `local_gap` holds against `neighbours`. `excluded` pairs each design that was left out with the reason.
    `improvement` is what the answer gains on the user's `start`. `cost` is the part of `value` that is known.
    A sampled guarantee covers events with a chance of `rarest_event` or more, and of `rarest_gain` at one rival alone.

    Where the objective is all cost, `cost_gap` and `local_cost_gap` are the gaps that hold without any run.
    `probably_best` is a better design that was not confirmed, and a total of `deciding_budget` runs should decide it.
    If the answer is only a safe `fallback` beside that design, this field says so in words.

    `labels` has those of the vectors, and `shares` the outputs that read as percentages, with the words that follow.
    """

    x: dict[str, Any] | None
    value: float | None
    interval: tuple[float, float] | None
    gap: float | None
    guarantee: str
    feasible: bool
    outputs: dict[str, Estimate]
    plugins: list[str]
    stop_reason: str
    observations: int
    seconds: float
    seed: int
    confidence: float
    sense: str
    limits: list[str]
    neighbours: list[dict[str, Any]] = field(repr=False)
    excluded: list[tuple[dict[str, Any], str]] = field(repr=False)
    notes: list[str]
    local_gap: float | None = None
    assumptions: list[str] = field(factory=list, repr=False)
    start: dict[str, Any] | None = field(default=None, repr=False)
    improvement: Estimate | None = None
    cost: float | None = field(default=None, repr=False)
    cost_unit: str = field(default="", repr=False)
    units: dict[str, str] = field(factory=dict, repr=False)
    retries: int = field(default=0, repr=False)
    rarest_event: float | None = field(default=None, repr=False)
    rarest_gain: float | None = field(default=None, repr=False)
    usage: dict[str, int] = field(factory=dict, repr=False, eq=False)
    neighbourhood: str = field(default="", repr=False)
    cost_gap: float | None = field(default=None, repr=False)
    local_cost_gap: float | None = field(default=None, repr=False)
    probably_best: dict[str, Any] | None = field(default=None, repr=False)
    deciding_budget: int | None = field(default=None, repr=False)
    fallback: str = field(default="", repr=False)
    labels: dict[str, list[str]] = field(factory=dict, repr=False)
    shares: dict[str, str] = field(factory=dict, repr=False)

    @property
    def cover(self) -> str:
        """How rare an event the guarantee covers, as a sentence. It is empty if that is not known."""
        if self.rarest_event is None or self.rarest_gain is None:
            return ""
        if not self.rarest_gain:
            return "That covers events of any rarity."
        if self.rarest_gain < 2 * self.rarest_event:
            return f"That covers events as rare as {words.one_in(self.rarest_gain)} runs."
        event, gain = words.one_in(self.rarest_event), words.one_in(self.rarest_gain)
        return f"That covers events as rare as {event} runs, or {gain} for a gain at one rival alone."

    def unlike(self, design: Mapping[str, Any] | None) -> dict[str, Any]:
        """The values of the design that are not the answer's. Labels may be arrays, which `==` cannot compare."""
        own = self.x or {}
        return {name: value for name, value in (design or {}).items() if content(value) != content(own.get(name))}

    def unlike_by_label(self, design: Mapping[str, Any] | None) -> dict[str, Any]:
        """As `unlike`, but of a vector with labels only the entries that differ: {"staff[08:00]": 3}."""
        found = {}
        for name, value in self.unlike(design).items():
            if self.x is None or name not in self.labels:
                found[name] = value
                continue
            theirs, own = (words.entries({name: each}, self.labels) for each in (value, self.x[name]))
            found |= {entry: each for entry, each in theirs.items() if content(each) != content(own.get(entry))}
        return found

    def quantity(self, name: str) -> Quantity:
        """What words the figures of this output."""
        return Quantity(name, self.units.get(name, ""), self.shares.get(name), Quantity.limits_among(self.limits, name))

    def reworded(self, text: str) -> str:
        """The text, with each of the `limits` on a share as a percentage."""
        for name in self.shares:
            text = self.quantity(name).reworded(text)
        return text

    def limits_in_words(self, limits: Sequence[str] | None = None) -> str:
        """These limits, or all of them: "wait at most 7; at least 90% of calls answered"."""
        return "; ".join(map(self.reworded, self.limits if limits is None else limits))
