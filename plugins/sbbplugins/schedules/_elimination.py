"""Successive elimination: which subsets a certificate observes, which it splits, and when it gives the answer up."""

from __future__ import annotations

import math

import sbbcore as sbb

from ._certifying import can_certify
from ._floor import runs_to_leave, says_little
from ._limit_test import TOO_CLOSE, LimitTest
from ._looks import ERRORS_AT_EVERY_LOOK, FIRST_LOOK, THOROUGH_LOOK, grown, growth
from ._refinement import refinement

# A rare gain that one design alone enjoys shows in no other's noise. So without a plan, designs are cleared only after
# a thorough look, as far as so many observations or this share of the rest will go.
_THOROUGH_TOTAL = 4000
_THOROUGH_SHARE = 1 / 3
# Standard errors by which a rival is clearly better, and a rival's limit likely met.
_CLEARLY_BETTER = 2.5
_LIKELY_MET = 2.0
_LEAST_WORTH = 10 * FIRST_LOOK  # batches: a box that needs fewer is observed, since its pieces would cost as much
_LONGEST_FIRST_GAP = 2 * THOROUGH_LOOK  # replications. A bound that is withheld even then lacks more than length
_DUEL_SHARE = 1 / 6  # of an attempt's runs. After a half, `guarantees unmet` finds the outage's backup less often
_NEW_ATTEMPT = 1.5  # first looks at every subset, that must be left for a new answer to get anywhere
# A round looks at so many subsets, and this share of all, before the results are used.
_FREE_LOOKS = 8
_LOOKS_SHARE = 1 / 4
_RENEWAL_SHARE = 0.1  # of the run, at most, that is kept for confirming the answer anew,
_LONGER_RENEWAL = 1.5  # if that is so many times the first confirmation. A shorter one would fail as that did

Tasks = dict[object, None]


class Elimination:
    """Works on the subsets that keep the gap widest. `compared` is about how many designs must be cleared singly."""

    def __init__(self, certificate: sbb.Certificate, study: sbb.Study, compared: int = 0) -> None:
        self._certificate = certificate
        self._study = study
        self._patience = study.patience
        self._began = study.gateway.spent
        may_be_cut_short = study.options.gap is None or not can_certify(self._began, study)
        self._secures_a_gap = certificate.plan is None and may_be_cut_short
        self._began_confirmed = certificate.confirmed
        self._compared = max(compared, len(study.partition) if certificate.scope == "global" else 0, 1)
        self._thorough_runs = 0.0  # fixed once the answer is confirmed
        self._test = LimitTest(certificate, study)
        self._undecided_gap = 0.0  # that is left by a design which cannot be decided
        # A bound that solves scenarios spends runs which its `needs` do not name: so many, on so many replications.
        self._unnamed_runs = 0
        self._replications_bounded = 0

    def step(self, target: float) -> bool:
        """One round. False if no subset can be worked on."""
        certificate = self._certificate
        if not certificate.confirmed:
            was_withdrawn = self._began_confirmed and certificate.plan is not None
            return False if was_withdrawn else self._test.step()  # that takes a new attempt, with a δ of its own
        aim = self._aim(target)
        waiting = [each for each in certificate.comparisons if each.gap > max(aim, self._undecided_gap)]
        if not waiting:
            return False
        if certificate.plan is None and not self._replications_bounded:
            self._try_one_batch(waiting)
        looks = self._choose_looks(self._by_urgency(waiting), target, aim)
        if self._study.answer == certificate.answer:
            self._observe(looks)
        return True

    def _try_one_batch(self, waiting: list[sbb.Comparison]) -> None:
        """Of one box, to learn the bounds' price before a whole look can overspend."""
        for each in waiting:
            if not each.subset.is_point and self._certificate.needs(each, 1) is not None:
                self._observe({each: 1})
                return

    def _observe(self, looks: dict[sbb.Comparison, int]) -> None:
        gateway = self._study.gateway
        gateway.run(runs for each, batches in looks.items() for runs in self._certificate.needs(each, batches) or ())
        self._replications_bounded += sum(_newly_bounded(each, batches) for each, batches in looks.items())
        before = gateway.spent
        self._certificate.observe(looks)
        self._unnamed_runs += gateway.spent - before

    @property
    def _price(self) -> float:
        """The runs that the bounds spend by themselves on one replication of a box."""
        return self._unnamed_runs / max(1, self._replications_bounded)

    def _by_urgency(self, waiting: list[sbb.Comparison]) -> list[sbb.Comparison]:
        """The most urgent last: the one with the widest gap, unless the user has named an allocation rule."""
        study = self._study
        if study.plugins.allocation not in study.plugins.named:
            return sorted(waiting, key=lambda each: (each.gap, -each.batches))
        nodes = {_as_node(each): each for each in waiting}
        return [nodes[node] for node in reversed(study.allocate(list(nodes), self._most_looks())) if node in nodes]

    def _most_looks(self) -> int:
        return 1 + _FREE_LOOKS + int(_LOOKS_SHARE * len(self._certificate.comparisons))

    def _choose_looks(self, waiting: list[sbb.Comparison], target: float, aim: float) -> dict[sbb.Comparison, int]:
        """The most urgent first, until the round is full. Boxes that should be split are split on the way."""
        study = self._study
        comparisons = self._certificate.comparisons
        # With `batch`, looks that no result could call off go out together, and so fill their batches.
        is_one_round = study.options.batch and all(map(_is_sure_to_be_made, waiting))
        room, most_looks = (math.inf, math.inf) if is_one_round else (study.pace, self._most_looks())
        worth = self._worth(aim)
        reserve = reserve_for_renewal(self._certificate.answer, study)
        floor = runs_to_leave(self._certificate, study, self._began)
        left = study.capacity - study.gateway.spent - floor if floor else study.gateway.left
        looks: dict[sbb.Comparison, int] = {}
        tasks: Tasks = {}
        while waiting and len(tasks) < room and len(looks) < most_looks:
            comparison = waiting.pop()
            if successors := self._replace(comparison, aim, worth):
                waiting += [each for each in successors if each.gap > target]
                room -= 1
            elif comparison in comparisons and self._is_worth_observing(comparison, target):
                batches, with_it = self._next_look(comparison, target, tasks, left)
                left -= self._price * _newly_bounded(comparison, batches)
                can_wait = comparison.gap < math.inf and comparison.plan is not None and not _is_final(comparison)
                fits = len(with_it) <= left - (reserve if can_wait else 0)
                if not fits and looks:
                    break
                if (comparison.plan is not None or floor) and (not fits or not batches):
                    self._undecided_gap = max(self._undecided_gap, comparison.gap)
                    break
                looks[comparison] = batches
                tasks = with_it
        return self._filled(looks, tasks, min(study.options.batch or 0, left - reserve))

    def _filled(self, looks: dict[sbb.Comparison, int], tasks: Tasks, runs: float) -> dict[sbb.Comparison, int]:
        """Planned looks are lengthened for as long as they fit into so many runs, which a batch takes in any case."""
        growing = [each for each in looks if each.plan is not None]
        while growing and len(tasks) < runs:
            comparison = growing.pop(0)
            longer = comparison.plan and comparison.plan.after(looks[comparison])
            if longer and len(with_it := self._with_look(tasks, comparison, longer)) <= runs:
                looks[comparison], tasks = longer, with_it
                growing += [comparison] if longer < self._patience else []
        return looks

    def _aim(self, target: float) -> float:
        """The target, or the gap that the budget and the time seem to allow if that is wider."""
        gap = self._certificate.gap
        if gap == math.inf:
            return target
        spent = self._study.gateway.spent - self._began
        left = max(0, self._study.capacity - self._study.gateway.spent)
        return max(target, gap * spent / (spent + left + 1))

    def _worth(self, target: float) -> float:
        """The most batches to spend on a box that could be split: twice what the others need."""
        efforts = (_effort(each, target) for each in self._certificate.comparisons if _has_had_a_look(each))
        finite = sorted(effort for effort in efforts if effort < math.inf)
        return max(_LEAST_WORTH, 2 * finite[len(finite) // 2] if finite else 0)

    def _replace(self, comparison: sbb.Comparison, target: float, worth: float) -> list[sbb.Comparison]:
        """If only noise keeps a box open, it is observed. If its mean bound is too weak, others take its place."""
        certificate = self._certificate
        if comparison.subset.is_point:
            return []
        if certificate.needs(comparison, FIRST_LOOK) is None:
            return certificate.split(comparison)
        if self._price > comparison.subset.size and not _is_final(comparison):  # its designs are cheaper to run
            return certificate.split(comparison)
        if not _has_had_a_look(comparison) or _is_final(comparison) or self._awaits_first_gap(comparison):
            return []
        if comparison.parts:
            return certificate.split(comparison)
        still_needed = _effort(comparison, target) - comparison.batches
        is_hopeful = still_needed <= worth and comparison.batches < self._patience
        shortfall = comparison.advantage.mean - target / 2  # the other half is for noise
        is_slow = comparison.gain > target / 4 and still_needed > 3 * FIRST_LOOK
        step = refinement(shortfall, comparison.gain, is_hopeful=is_hopeful, is_slow=is_slow)
        if step == "enlarge":
            return [certificate.enlarge(comparison)]
        return certificate.split(comparison) if step == "split" else []

    def _awaits_first_gap(self, box: sbb.Comparison) -> bool:
        """A box's gap holds for whatever takes its place. So a run that may end at any time gets that gap first."""
        is_withheld = box.gap == math.inf and math.isfinite(box.advantage.mean)
        return self._secures_a_gap and is_withheld and box.batches * box.size < _LONGEST_FIRST_GAP

    def _is_worth_observing(self, comparison: sbb.Comparison, target: float) -> bool:
        """Not a design that should be the answer instead, nor one that patience has run out on."""
        study = self._study
        point = comparison.subset.low
        if comparison.subset.is_point and study.rejected.get(point) == TOO_CLOSE and comparison.gap < math.inf:
            self._undecided_gap = max(self._undecided_gap, comparison.gap)
            return False
        if not comparison.subset.is_point or not comparison.batches or _is_final(comparison):
            return True
        advantage = comparison.advantage
        # Near the target a rival is cheaper to clear than a whole new attempt is to make.
        is_dear_to_clear = _effort(comparison, target) > study.gateway.spent - self._began
        is_better = advantage.mean > _CLEARLY_BETTER * advantage.error and is_dear_to_clear
        should_answer = is_better or self._leads_a_duel(comparison, target)
        if should_answer and point not in study.rejected and self._could_be_certified(comparison):
            study.nominate(point)
            return False
        is_stuck = advantage.upper == math.inf or (is_better and bool(study.problem.limits))
        if is_stuck and comparison.batches >= self._patience:
            self._undecided_gap = max(self._undecided_gap, comparison.gap)
            return False
        return True

    def _leads_a_duel(self, rival: sbb.Comparison, target: float) -> bool:
        """A rival with a rare gain alone keeps the gap wide, and may never be clearly better within the budget. So it
        takes the answer's place if it leads by a standard error, while most runs are left for its own certificate."""
        study = self._study
        spent = study.gateway.spent - self._began
        has_had_its_share = spent > _DUEL_SHARE * (study.capacity - self._began)
        if not has_had_its_share or rival.advantage.mean <= max(target, rival.advantage.error):
            return False
        return all(each.gap < rival.gap / 2 for each in self._certificate.comparisons if each is not rival)

    def _could_be_certified(self, rival: sbb.Comparison) -> bool:
        left = self._study.gateway.left
        subsets = len(self._certificate.comparisons)
        if self._certificate.plan is None and says_little(self._certificate, self._study):  # a local gap will do
            subsets = len(self._study.problem.space.neighbours(rival.subset.low, subsets))
        if left < _NEW_ATTEMPT * FIRST_LOOK * (subsets + 1):
            return False
        if not self._study.problem.limits:
            return True
        slack = rival.slack
        if not slack.mean > _LIKELY_MET * slack.error:
            return False
        return rival.batches * (ERRORS_AT_EVERY_LOOK * slack.error / slack.mean) ** 2 < left / 2

    def _next_look(self, comparison: sbb.Comparison, target: float, tasks: Tasks, left: float) -> tuple[int, Tasks]:
        """How many batches to look at, or 0 if its plan has no more; and the round's tasks with theirs added."""
        if comparison.plan is not None:
            batches = comparison.plan.after(comparison.batches) or 0
            return batches, self._with_look(tasks, comparison, batches) if batches else tasks
        batches = max(grown(comparison.batches, _effort(comparison, target)), self._thorough_look(comparison))
        while True:
            with_it = self._with_look(tasks, comparison, batches)
            fits = len(with_it) + self._price * _newly_bounded(comparison, batches) <= left
            if fits or batches <= max(FIRST_LOOK, comparison.batches + 1):
                return batches, with_it
            batches = max(FIRST_LOOK, (batches + comparison.batches) // 2)

    def _with_look(self, tasks: Tasks, comparison: sbb.Comparison, batches: int) -> Tasks:
        return tasks | self._study.gateway.missing(self._certificate.needs(comparison, batches) or ())

    def _thorough_look(self, comparison: sbb.Comparison) -> int:
        study = self._study
        if not self._thorough_runs:
            self._thorough_runs = min(_THOROUGH_TOTAL, _THOROUGH_SHARE * (study.capacity - study.gateway.spent))
        designs = self._compared if comparison.subset.is_point else min(study.problem.space.box.size, _THOROUGH_TOTAL)
        return int(min(THOROUGH_LOOK, self._thorough_runs / designs) / comparison.size)


def reserve_for_renewal(answer: sbb.Point, study: sbb.Study) -> float:
    """The runs to keep back in case a jump, met later at any design, withdraws a confirmation that took few runs."""
    observations = study.gateway.observations
    if all(observations.range_of(limit, 0.0) for limit in study.problem.limits):
        return 0.0
    streams = (each.stream for each in study.certificates if each.answer == answer)
    made = max((len(observations.rows.get(stream, {}).get(answer, ())) for stream in streams), default=0)
    reserve = min(THOROUGH_LOOK, _RENEWAL_SHARE * study.capacity)
    return reserve if reserve >= _LONGER_RENEWAL * made else 0.0


def _as_node(comparison: sbb.Comparison) -> sbb.Node:
    """As an allocation rule knows a subset. Its bound counts from the answer's value."""
    if not comparison.batches:
        return sbb.Node(comparison.subset, size=comparison.size)
    advantage = comparison.advantage
    spread = advantage.error * math.sqrt(comparison.batches) if math.isfinite(advantage.error) else 0.0
    return sbb.Node(comparison.subset, -advantage.mean, comparison.batches, comparison.size, spread, comparison.gain)


def _newly_bounded(comparison: sbb.Comparison, batches: int) -> int:
    """The replications that a look adds to a box. A single design needs no bound."""
    return 0 if comparison.subset.is_point else max(0, batches - comparison.batches) * comparison.size


def _has_had_a_look(comparison: sbb.Comparison) -> bool:
    return comparison.batches >= (FIRST_LOOK if comparison.plan is None else 1)


def _is_final(comparison: sbb.Comparison) -> bool:
    return comparison.plan is not None and comparison.plan.final


def _effort(comparison: sbb.Comparison, target: float) -> float:
    """About how many batches it takes to clear the subset as it is."""
    if not _has_had_a_look(comparison):
        return 0.0
    by_the_goal = growth(comparison.advantage, target, comparison.plan)
    by_a_limit = growth(comparison.slack, 0.0, comparison.plan)
    return comparison.batches * min(by_the_goal, by_a_limit)


def _is_sure_to_be_made(comparison: sbb.Comparison) -> bool:
    return comparison.plan is not None and (comparison.subset.is_point or comparison.plan.final)
