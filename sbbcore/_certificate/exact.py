"""The gap of an exact run: the incumbent's value less the record set's bound. No probability is involved,
unless the run is cut short and its schedule hands in the valuation of a design from some of the scenarios."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from attrs import field, frozen

from sbbcore._certificate.estimates import known
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._problem.options import Options
from sbbcore._problem.subset import Point
from sbbcore._tree.exact import cutoff, target
from sbbcore._tree.incumbent import Incumbent
from sbbcore._tree.partition import Partition


@frozen
class Valuation:
    """What a plugin has worked out of the design at `point`: for an exact run that ended before it was valued in full,
    or for a sampled one that can do better than plain replications.

    `goal` holds its goal with the error probability that the core has given, from so many `scenarios`; or for certain,
    if that is None. No design is below `bound`. Unless the design is known to be `feasible`, nothing is claimed.
    `gain` is what it gains on the user's start.
    """

    point: Point
    feasible: bool
    goal: Estimate | None = None
    outputs: Mapping[str, Estimate] = field(factory=dict)
    bound: float = -math.inf
    scenarios: int | None = None
    notes: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    gain: Estimate | None = None


class ExactCertifier:
    """Ends the run once no subset can beat the incumbent by the gap asked for."""

    def __init__(self, options: Options, partition: Partition, incumbent: Incumbent) -> None:
        self._options = options
        self._partition = partition
        self._incumbent = incumbent
        self.valuation: Valuation | None = None  # that has taken the incumbent's place

    def is_due(self) -> bool:
        record = self._partition.record_set
        return record is None or record.lower_bound >= cutoff(self._incumbent, self._options)

    def certify(self) -> str | None:
        return "infeasible" if self._incumbent.evaluation is None else "gap"

    @property
    def verdict(self) -> Verdict:
        best = self._incumbent.evaluation
        if best is None:
            return Verdict(None)
        record = self._partition.record_set
        gap = max(0.0, best.value - record.lower_bound) if record else 0.0
        guarantee = "exact" if gap < math.inf else "none"
        wanted = target(self._incumbent, self._options)
        return Verdict(best.point, best.value, gap, guarantee, feasible=True, target=wanted)

    def take(self, valuation: Valuation) -> None:
        """It gives the answer if there is no other, or if it is shown to be better than the incumbent."""
        best = self._incumbent.evaluation
        is_better = (
            valuation.feasible and valuation.goal is not None and best is not None and valuation.goal.high < best.value
        )
        if best is None or is_better:
            self.valuation = valuation

    @property
    def final_verdict(self) -> Verdict:
        valuation = self.valuation
        if valuation is None:
            return self.verdict
        if not valuation.feasible or valuation.goal is None or valuation.goal.high - valuation.bound == math.inf:
            return Verdict(valuation.point, feasible=valuation.feasible)
        gap = max(0.0, valuation.goal.high - valuation.bound)
        if valuation.scenarios is None:
            return Verdict(valuation.point, gap=gap, guarantee="exact", feasible=True)
        scenarios = valuation.scenarios, valuation.scenarios
        return Verdict(valuation.point, gap=gap, guarantee="global", feasible=True, scenarios=scenarios)

    def estimates(self) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The goal and the outputs at the answer, which are known already."""
        if self.valuation is not None:
            return self.valuation.goal, dict(self.valuation.outputs)
        best = self._incumbent.evaluation
        if best is None:
            return None, {}
        return known(best.value), {name: known(mean) for name, mean in best.outputs.items()}
