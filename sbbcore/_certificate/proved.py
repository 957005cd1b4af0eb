"""A certificate whose gap comes from a plugin's `Proof`, in one planned stage."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real

from attrs import evolve

from sbbcore._certificate.attempt import Attempt, CountsScenarios
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.confirmation import Confirmations
from sbbcore._certificate.context import Context
from sbbcore._certificate.intervals import Evidence
from sbbcore._plugins.handle import Handle
from sbbcore._problem.subset import Point, Subset
from sbbcore._tree.bounding import checked_runs


class ProvedCertificate(Certificate):
    """The runs are fixed before the first is made, and nothing is claimed until the last is.

    Its one comparison stands for all rivals: every design, or for a local gap the single designs in `subsets`.
    """

    def __init__(
        self,
        context: Context,
        answer: Point,
        attempt: Attempt,
        subsets: Mapping[Subset, int],
        stream: str,
        confirmations: Confirmations,
        ruled_out: Mapping[Subset, Evidence],
    ) -> None:
        everything = {context.problem.space.box: 1} if subsets else {}
        attempt = evolve(attempt, start="root")
        super().__init__(context, answer, attempt, everything, stream, confirmations, {})
        self._among = None if attempt.scope == "global" else [subset.low for subset in subsets]
        assert attempt.proof is not None
        self._proof = Handle("schedule", type(attempt.proof).__name__, attempt.proof)
        with self._proof as proof:
            self._unmade = checked_runs(proof.needs(stream), self._proof, "needs")[::-1]
        self._is_finished = False
        self._designs = {runs.point for runs in self._unmade}

    def advance(self, observations: float) -> bool:
        """Make about so many of the runs. After the last, take the gap and return False."""
        wanted = []
        while self._unmade and observations > 0:
            wanted.append(runs := self._unmade.pop())
            observations -= runs.stop - runs.start
        self._context.gateway.run(wanted)
        if self._unmade:
            return True
        for comparison in self.comparisons:
            comparison.gap = self._ask(self._among)
        self._is_finished = True
        return False

    def gap_against(self, points: Sequence[Point]) -> float:
        return min(self.gap, self._ask(points)) if self._is_finished and self.confirmed else self.gap

    def scenarios(self) -> tuple[float, float]:
        with self._proof as proof:
            if isinstance(proof, CountsScenarios):
                return proof.scenarios()
        count = self._context.gateway.observations.count
        return count(self.answer), min(map(count, self._designs), default=math.inf)

    def _read_again(self) -> None:
        for comparison in self.comparisons if self._is_finished else ():
            comparison.gap = max(comparison.gap, self._ask(self._among))

    def _ask(self, among: Sequence[Point] | None) -> float:
        with self._proof as proof:
            gap = proof.gap(self.stream, self._whole_delta, among)
        if not isinstance(gap, Real):
            raise self._proof.fault("gap", f"must give a number, not {gap!r:.80}")
        return math.inf if math.isnan(gap) else max(0.0, float(gap))
