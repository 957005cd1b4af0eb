"""A variant's outcomes on one problem, and their statistics."""

from __future__ import annotations

import math
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from attrs import field, frozen

import sbbcore as sbb

from ._known import CLAIMS, Design

Metric = Literal["regret", "global gap", "local gap", "observations"]
Status = Literal["ran", "declined", "failed", "never called", "no effect"]
METRICS: tuple[Metric, ...] = ("regret", "global gap", "local gap", "observations")


@frozen
class Outcome:
    """One seed's answer `x`, or the `error` that ended its run. A peer gives an answer but no `result`.

    `claims` says of each kind that was made whether it is true, or None where the truth is not known.
    """

    problem: str
    variant: str
    seed: int
    x: Design | None = None
    result: sbb.Result | None = field(default=None, repr=False)
    error: str = ""
    regret: float | None = None
    claims: dict[str, bool | None] = field(factory=dict)

    def value(self, metric: Metric) -> float | None:
        """A global gap and a local one answer different questions, so they are never mixed."""
        if metric == "regret":
            return self.regret
        if self.result is None:
            return None
        if metric == "global gap":
            return self.result.gap if self.result.guarantee in ("exact", "global") else None
        return self.result.local_gap if metric == "local gap" else self.result.observations


class Coverage(NamedTuple):
    """How often a kind of claim was `made`, and how often it was `true`; None where the truth is not known."""

    made: int
    true: int | None


@frozen
class Difference:
    """A variant less the baseline, over the `pairs` of runs that share a seed and both have a value.

    The interval is Student's. It is infinite if the differences are all equal, since they then show no spread.
    The variant had the `lower` value in so many pairs, and the `higher` in so many.
    """

    mean: float
    low: float
    high: float
    pairs: int
    lower: int
    higher: int

    @classmethod
    def of(cls, differences: list[float], confidence: float) -> Difference:
        from scipy.special import stdtrit

        mean, pairs = fmean(differences), len(differences)
        half_width = math.inf
        if not math.isclose(min(differences), max(differences)):
            half_width = float(stdtrit(pairs - 1, (1 + confidence) / 2)) * stdev(differences) / math.sqrt(pairs)
        lower, higher = sum(each < 0 for each in differences), sum(each > 0 for each in differences)
        return cls(mean, mean - half_width, mean + half_width, pairs, lower, higher)


@frozen
class Row:
    """One variant on one problem. It has an outcome for each seed, or the reason why its plugin `declined`.

    `named` lists the plugins that the variant asks for. The baseline's own row has no `baseline`.
    """

    problem: str
    variant: str
    outcomes: tuple[Outcome, ...] = field(repr=False)
    named: tuple[str, ...] = ()
    declined: str | None = None
    baseline: Row | None = field(default=None, repr=False)
    confidence: float = 0.95

    @property
    def failures(self) -> list[Outcome]:
        return [each for each in self.outcomes if each.error]

    @property
    def status(self) -> Status:
        if self.declined is not None:
            return "declined"
        if self.failures:
            return "failed"
        if self.named and not any(self.usage[name] for name in self.named):
            return "never called"
        is_repeat = self.baseline is not None and self.baseline._course() == self._course()
        return "no effect" if is_repeat else "ran"

    def _course(self) -> list[object]:
        return [
            (repr(each.x), each.result and each.result.interval, *map(each.value, METRICS)) for each in self.outcomes
        ]

    def values(self, metric: Metric) -> list[float]:
        """Of the runs that have one."""
        return [value for each in self.outcomes if (value := each.value(metric)) is not None]

    def mean(self, metric: Metric) -> float | None:
        values = self.values(metric)
        return fmean(values) if values else None

    def difference(self, metric: Metric) -> Difference | None:
        """None unless both simply ran: an idle plugin would seem to tie, and a failing one be judged by its luck."""
        if self.baseline is None or not self.status == self.baseline.status == "ran":
            return None
        both = zip(self.outcomes, self.baseline.outcomes, strict=True)
        pairs = [(own.value(metric), other.value(metric)) for own, other in both]
        differences = [own - other for own, other in pairs if own is not None and other is not None]
        return Difference.of(differences, self.confidence) if differences else None

    @property
    def coverage(self) -> dict[str, Coverage]:
        """For every kind of claim, also those that were never made."""
        verdicts = {kind: [each.claims[kind] for each in self.outcomes if kind in each.claims] for kind in CLAIMS}
        return {
            kind: Coverage(len(each), None if None in each else each.count(True)) for kind, each in verdicts.items()
        }

    @property
    def usage(self) -> dict[str, float]:
        """The mean calls of each plugin, in the runs that finished."""
        counts = [each.result.usage for each in self.outcomes if each.result is not None]
        names = dict.fromkeys(name for each in counts for name in each)
        return {name: fmean(each.get(name, 0) for each in counts) for name in names}
