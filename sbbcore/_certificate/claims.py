"""All certificates of a run, and the strongest claim that they support.

They draw on one ledger, so they hold together. That is why the best of them may be reported, and why a local gap may
stand in for a global one that did not come about. The local gap that a global certificate implies is a claim of its
own, since it rests on the subset of the best neighbour and not on that of the optimum.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial

from attrs import evolve

from sbbcore._certificate import value
from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.confirmation import Confirmations, limit_samples, read_failed_tests
from sbbcore._certificate.context import Context
from sbbcore._certificate.intervals import Evidence
from sbbcore._certificate.ledger import Ledger
from sbbcore._certificate.proved import ProvedCertificate
from sbbcore._certificate.shares import START_SHARE
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._problem.options import Options
from sbbcore._problem.streams import SEARCH
from sbbcore._problem.subset import Point, Subset
from sbbcore._simulation.observations import standard_error
from sbbcore._tree.incumbent import Incumbent

_MOST_NEIGHBOURS = 20_000  # that a result lists
# A gap in percent is taken of a value on the low side, so that it still holds of the value that is reported: four
# standard errors below the running estimate, but no more than a tenth.
_LOW_SIDE_ERRORS = 4
_LOW_SIDE_MOST = 0.1


class Claims:
    """It adds each new certificate to the list that it is given."""

    def __init__(
        self, context: Context, options: Options, incumbent: Incumbent, certificates: list[Certificate], share: float
    ) -> None:
        """Each test of the limits gets this `share` of its error probability, and leaves the rest to sequels."""
        self._context = context
        self._options = options
        self._incumbent = incumbent
        self._certificates = certificates
        read_failed_tests(context)
        left = max(0.0, 1 - options.confidence - context.sequence.lost_to(context.problem))
        self.delta_for_limits = share * left
        self.start_delta = 0.0 if options.start is None else START_SHARE * self.delta_for_limits
        context.sequence.spent += self.start_delta
        self._delta = 1 - options.confidence - self.start_delta
        self._confirmations = Confirmations(context, Ledger(left - self.start_delta), share)

    def keep(self, answer: Point) -> None:
        """Begin with this design confirmed, if an earlier study has confirmed it under limits that imply these."""
        context = self._context
        if (passed := context.sequence.serving(answer, context.problem)) is None:
            return
        self._confirmations.keep(passed, limit_samples(context, passed.runs, planned=passed.planned))
        stream = passed.runs.stream
        self._certificates.append(Certificate(context, answer, Attempt("limits"), {}, stream, self._confirmations, {}))

    def _subsets(self, answer: Point, attempt: Attempt, most: float) -> dict[Subset, int]:
        """The subsets that an answer is compared with, and their batch sizes. With more than `most` neighbours there
        is no local gap to be had, and only the limits are left to confirm."""
        partition = self._context.partition
        latest = next((each for each in reversed(self._certificates) if each.scope == "global"), None)
        if attempt.scope == "global" and attempt.start == "root" and partition.root is not None:
            return {partition.root: 1}
        if attempt.scope == "global" and attempt.start == "latest" and latest is not None:
            leaves = [part for each in latest.comparisons for part in each.parts or [each]]
            return {each.subset: each.size for each in leaves}
        if attempt.scope == "global":
            return {node.subset: node.size for node in partition}
        most = most if self._context.problem.goal.weights else math.inf  # costs are compared without a run
        neighbours = self._neighbours(answer, attempt.rivals, most) if attempt.scope == "local" else []
        return {Subset(point, point): 1 for point in neighbours}

    def _neighbours(self, answer: Point, rivals: Iterable[Point], most: float = math.inf) -> list[Point]:
        """The designs one step away, and the feasible ones among the rivals; or none, if they are too many."""
        space = self._context.problem.space
        count = int(min(most, _MOST_NEIGHBOURS))
        further = [point for point in rivals if point != answer and space.allows(point)]
        neighbours = list(dict.fromkeys([*space.neighbours(answer, count + 1), *further]))
        return neighbours if len(neighbours) <= count else []

    def begin(self, answer: Point, attempt: Attempt, most_rivals: float) -> Certificate:
        # A proof may judge many rivals by one run.
        subsets = self._subsets(answer, attempt, most_rivals if attempt.proof is None else math.inf)
        ruled_out: dict[Subset, Evidence] = {}
        for earlier in self._certificates:
            if attempt.scope == earlier.scope == "global":  # both are about one design, the optimum
                ruled_out |= earlier._shown_to_miss_a_limit()
        stream = self._context.reused.fresh(f"certificate {len(self._certificates) + 1}")
        kind = Certificate if attempt.proof is None else ProvedCertificate
        certificate = kind(self._context, answer, attempt, subsets, stream, self._confirmations, ruled_out)
        self._certificates.append(certificate)
        return certificate

    def read_again(self) -> None:
        """What has been seen anywhere in the run counts wherever it could recur, also in claims made before it."""
        self._confirmations.read_again()
        for certificate in self._certificates:
            if self._incumbent.is_eligible(certificate.answer):
                certificate._read_again()

    def verdict(self, *, is_final: bool = False) -> Verdict:
        valid = [each for each in self._certificates if each.confirmed and self._incumbent.is_eligible(each.answer)]
        if not valid:
            return self._without_certificate()
        best = min(reversed(valid), key=partial(self._weakness, valid))
        own = _with_most_rivals([each for each in valid if each.answer == best.answer])
        rivals = own[0].rivals
        global_gap = min(self._global_gap(best.answer, each) for each in valid)
        local_gap = min((each.gap for each in own if each.scope == "local"), default=math.inf)
        has_any_gap = min(global_gap, local_gap) < math.inf
        neighbours = self._neighbours(best.answer, rivals) if is_final and has_any_gap else []
        if neighbours:
            local_gap = min([local_gap, global_gap, *self._implied_local_gaps(best.answer, own, neighbours)])
        if global_gap < math.inf:
            gap, guarantee = global_gap, "global"
        else:
            gap, guarantee = local_gap, "local" if local_gap < math.inf else "none"
        running_value, target = self._running_value(best.answer, best.stream)
        verdict = Verdict(best.answer, running_value, gap, guarantee, feasible=True, target=target, local_gap=local_gap)
        if not is_final:
            return verdict
        return evolve(verdict, scenarios=self._scenarios(best.answer, valid), neighbours=neighbours)

    def _scenarios(self, answer: Point, valid: list[Certificate]) -> tuple[float, float]:
        """Of the certificates that give the answer's narrowest global gap and its narrowest local one."""
        local = [each for each in valid if each.scope == "local" and each.answer == answer and each.gap < math.inf]
        overall = [each for each in valid if self._global_gap(answer, each) < math.inf]
        used = sorted(overall, key=partial(self._global_gap, answer))[:1] + sorted(local, key=lambda each: each.gap)[:1]
        counts = [each.scenarios() for each in used]
        made = self._context.gateway.observations.count(answer)
        own = max([made, *(own for each, (own, _) in zip(used, counts, strict=True) if each.answer == answer)])
        return own, min([own, *(fewest for _, fewest in counts)])

    def _implied_local_gaps(self, answer: Point, own: list[Certificate], neighbours: list[Point]) -> Iterator[float]:
        """What the answer's global certificates show of its neighbours, and what their costs alone do."""
        problem = self._context.problem
        yield from (each.gap_against(neighbours) for each in own if each.scope == "global")
        if not problem.goal.weights:
            yield max(0.0, problem.cost_at(answer) - min(map(problem.cost_at, neighbours)))

    def _global_gap(self, answer: Point, certificate: Certificate) -> float:
        """Where the goal is all cost, a dearer design's gap serves a cheaper one, less what that saves."""
        problem = self._context.problem
        if certificate.scope != "global":
            return math.inf
        if certificate.answer == answer:
            return certificate.gap
        if problem.goal.weights:
            return math.inf
        return max(0.0, certificate.gap - (problem.cost_at(certificate.answer) - problem.cost_at(answer)))

    def _weakness(self, valid: list[Certificate], certificate: Certificate) -> tuple[float, ...]:
        """Of equals the latest is taken. Local gaps are against different neighbours, and cannot be compared.

        A wide global gap does not hold its answer in place against a later one with a narrower local gap.
        """
        problem = self._context.problem
        known_cost = 0.0 if problem.goal.weights else problem.cost_at(certificate.answer)
        later = [each for each in valid[valid.index(certificate) + 1 :] if each.answer != certificate.answer]
        is_overtaken = any(each.scope == "local" and each.gap < certificate.gap for each in later)
        global_gap = certificate.gap if certificate.scope == "global" and not is_overtaken else math.inf
        return known_cost, global_gap, certificate.gap == math.inf

    def _without_certificate(self) -> Verdict:
        answer = self._incumbent.best()
        if answer is None:
            return Verdict(None)
        running_value, target = self._running_value(answer, SEARCH)
        return Verdict(answer, running_value, feasible=not self._context.problem.limits, target=target)

    def target(self, certificate: Certificate) -> float:
        """The gap asked for, in absolute terms."""
        return self._running_value(certificate.answer, certificate.stream)[1]

    def _running_value(self, point: Point, stream: str) -> tuple[float | None, float]:
        """The goal's running estimate, and the gap asked for."""
        observations, goal = self._context.gateway.observations, self._context.problem.goal
        if (own := self._incumbent.estimates.get(point)) is not None:
            return own, self._options.tolerance((1 - _LOW_SIDE_MOST) * own)
        values = observations.seen(point, goal, stream)
        if not len(values):
            values = observations.all_seen(point, goal)
        if not len(values):
            return None, self._options.tolerance(0.0)
        mean = float(values.mean())
        low_side = max((1 - _LOW_SIDE_MOST) * abs(mean), abs(mean) - _LOW_SIDE_ERRORS * standard_error(values))
        return mean, self._options.tolerance(low_side)

    def estimate(self, answer: Point, count: int) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The answer's value from so many runs. Each interval is a claim of its own, at the confidence level."""
        found = value.estimate(self._context, answer, count, self._delta)
        self.read_again()
        return found


def _with_most_rivals(certificates: list[Certificate]) -> list[Certificate]:
    """What a certificate shows of some rivals holds only if they were named before its stream was drawn. So one list
    is chosen: of those that name any, the longest that has a gap."""
    chosen = max(reversed(certificates), key=lambda each: (bool(each.rivals), each.gap < math.inf, len(each.rivals)))
    return [each for each in certificates if set(each.rivals) == set(chosen.rivals)]
