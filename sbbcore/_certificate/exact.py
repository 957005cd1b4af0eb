"""The gap of an exact run: the incumbent's value less the record set's bound. No probability is involved."""

from __future__ import annotations

import math

from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._problem.options import Options
from sbbcore._problem.subset import Point
from sbbcore._tree.exact import cutoff, target
from sbbcore._tree.incumbent import Incumbent
from sbbcore._tree.partition import Partition


class ExactCertifier:
    """Ends the run once no subset can beat the incumbent by the gap asked for."""

    def __init__(self, options: Options, partition: Partition, incumbent: Incumbent) -> None:
        self._options = options
        self._partition = partition
        self._incumbent = incumbent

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

    final_verdict = verdict

    def estimates(self, seconds: float, start: Point | None) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The goal and the outputs at the answer, which are known already."""
        best = self._incumbent.evaluation
        if best is None:
            return None, {}
        return _known(best.value), {name: _known(mean) for name, mean in best.outputs.items()}


def _known(mean: float) -> Estimate:
    return Estimate(float(mean), float(mean), float(mean))
