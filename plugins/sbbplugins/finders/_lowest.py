"""The paper's own approximate solution (§3.2)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sbbcore as sbb


class LowestEstimate:
    """The answer is the single design of the partition whose estimate is least. It makes no observations of its own."""

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        while True:
            points = [node for node in study.partition if node.subset.is_point and node.count]
            eligible = [node for node in points if node.subset.low not in study.rejected]
            if best := min(eligible, key=lambda node: (node.violation, node.lower_bound), default=None):
                study.nominate(best.subset.low, settled=best is study.partition.record_set)
            yield ()
