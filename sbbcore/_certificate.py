"""The certificate (3.3): one frozen answer, judged on a fresh stream against every subset that could beat it.

The claim fails only if the answer is wrongly confirmed, or the one subset that holds the optimum is wrongly cleared.
How a subset splits is fixed before this stream is drawn, so the chain of subsets around the optimum is fixed too,
and the error probability is shared out along a chain, never across the partition.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from attrs import define, evolve

from sbbcore._bounding import ITSELF, Inquiry, gain, level, needs_larger_batches
from sbbcore._hooks import Bound, Query, Sample
from sbbcore._observations import standard_error
from sbbcore._partition import Node
from sbbcore._space import Point, Subset
from sbbcore._streams import Runs
from sbbcore._study import Study

FIRST_LOOK = 10  # batches


@define
class Reading:
    """A mean that the certificate wants to be low, its standard error, and its upper confidence limit."""

    mean: float = math.inf
    error: float = math.inf
    upper: float = math.inf

    def growth(self, target: float) -> float:
        """About how many times longer the sample must be for the limit to come down to the target."""
        room = target - self.mean + self.error / 2
        if not 0 < room < math.inf:
            return 0.0 if self.upper <= target else math.inf
        return max((4 * self.error / room) ** 2, min(self.upper - self.mean, 40 * self.error or math.inf) / room)


@define(eq=False)
class Trial:
    """A subset on trial. No design in it that meets the limits beats the answer by more than `ceiling`.

    `advantage` is the answer minus the subset's bound. `slack` is minus its bound on the limit it seems to miss most.
    """

    subset: Subset
    weight: float
    ceiling: float = math.inf
    size: int = 1
    depth: int = 0
    doublings: int = 0
    batches: int = 0
    gain: float = 0.0
    advantage: Reading = Reading()  # noqa: RUF009 (readings are replaced, never changed)
    slack: Reading = Reading()  # noqa: RUF009

    def effort(self, target: float) -> float:
        """About how many batches it takes to clear the subset as it is."""
        return self.batches * min(self.advantage.growth(target), self.slack.growth(0.0))

    @property
    def share(self) -> float:
        """Its part of the error probability. Over the depths and batch sizes of a chain, these sum to `weight`."""
        if self.subset.is_point:
            return self.weight / (self.depth + 1)
        return self.weight * _portion(self.doublings) / ((self.depth + 1) * (self.depth + 2))


class Certificate:
    """Attempt `number`, against the `leaves`: a partition of all designs if the `scope` is global, else neighbours."""

    def __init__(self, study: Study, number: int, scope: str, leaves: Iterable[Node]) -> None:
        assert study.answer is not None
        self._study, self._patience, self._began = study, study.patience, study.gateway.spent
        self.answer, self.scope, self.stream = study.answer, scope, f"certificate {number}"
        problem = study.problem
        self._delta = (
            (1 - study.options.confidence)
            * _portion(number - 1)
            / (2 + bool(problem.goal.weights) if problem.limits else 1)
        )
        self._pilots = {each: study.gateway.observations.pilot(self.answer, each) for each in problem.measures}
        self.trials = [Trial(leaf.subset, 1.0, size=leaf.size) for leaf in leaves]
        self._next: list[Trial] = []
        if scope == "global" and study.partition.root and len(self.trials) > 2 * FIRST_LOOK:
            # One look at the whole set first, so that a run that ends early still has a gap.
            self._next = [evolve(trial, weight=7 / 8) for trial in self.trials]
            self.trials = [Trial(study.partition.root, 1 / 8)]
        self._floor, self._checked = 0.0, 0
        self.confirmed = not problem.limits
        self.rival: Point | None = None

    @property
    def gap(self) -> float:
        return max([0.0, *(trial.ceiling for trial in self.trials)]) if self.confirmed else math.inf

    def confirm(self) -> None:
        """Observe the answer's limits. A false claim needs only one of them misjudged, so each may use all of delta."""
        study, limits = self._study, self._study.problem.limits
        self._checked = max(
            self._checked + 1, min(_grown(self._checked), self._checked + int(min(study.gateway.left, 1e9)))
        )
        queries = [Query(Subset(self.answer, self.answer), limit, self.stream, 0, self._checked) for limit in limits]
        bounds = [ITSELF.bound(query, study) for query in queries]
        readings = [
            self._read(Sample(bound.values, bound.range, self._pilots[limit]), self._delta)
            for bound, limit in zip(bounds, limits, strict=True)
        ]
        self.confirmed = all(reading.upper <= 0 for reading in readings)
        if any(reading.mean > 3 * reading.error for reading in readings):
            study.rejected[self.answer] = "missed a limit on fresh runs"
        elif (
            not self.confirmed
            and self._checked * min(4, max(1, *(each.growth(0) for each in readings))) >= self._patience
        ):
            study.rejected[self.answer] = "is too close to a limit to tell"

    def step(self, target: float) -> bool:
        """Work on the subsets that keep the gap widest. False if none of them can be worked on."""
        gateway, room = self._study.gateway, self._study.pace
        looks: dict[Trial, list[Inquiry]] = {}
        tasks: dict[object, None] = {}
        trials, aim = dict.fromkeys(self.trials), self._aim(target)
        waiting = sorted((trial for trial in trials if trial.ceiling > max(aim, self._floor)), key=_urgency)
        progressed = bool(waiting)
        efforts = sorted(trial.effort(aim) for trial in trials if trial.batches)
        usual = [effort for effort in efforts if effort < math.inf]
        worth = max(10 * FIRST_LOOK, 2 * usual[len(usual) // 2] if usual else 0)
        while waiting and len(tasks) < room and len(looks) <= 8 + len(trials) // 4 and self.rival is None:
            trial = waiting.pop()
            trial.ceiling = min(trial.ceiling, self._known_ceiling(trial.subset))
            if trial.ceiling <= target:
                continue
            look = self._inquire(trial, _grown(trial.batches, trial.effort(target)))
            if (successors := self._replace(trial, look, aim, worth)) is not None:
                del trials[trial]
                trials |= dict.fromkeys(successors)
                waiting += successors
                room -= 1
            elif self._is_worth_observing(trial, target):
                more = self._tasks(look, tasks)
                while len(more) > gateway.left and look[0].query.stop > max(FIRST_LOOK, trial.batches + 1):
                    look = self._inquire(trial, max(FIRST_LOOK, (look[0].query.stop + trial.batches) // 2))
                    more = self._tasks(look, tasks)
                if len(more) > gateway.left and looks:
                    break
                looks[trial], tasks = look, more
        self.trials = list(trials)
        gateway.run(runs for look in looks.values() for runs in self._needs(look))
        for trial, look in looks.items():
            self._judge(trial, look)
        return progressed

    def _aim(self, target: float) -> float:
        """The target, or the gap that the budget seems to allow if that is wider."""
        spent, gap = self._study.gateway.spent - self._began, self.gap
        return max(target, gap * spent / (spent + self._study.gateway.left + 1)) if gap < math.inf else target

    def _known_ceiling(self, subset: Subset) -> float:
        """What holds without simulation: the answer ties with itself, and a goal that is all cost has no noise."""
        problem = self._study.problem
        least = None if problem.goal.weights else problem.least_cost(subset)
        if least is not None:
            return problem.cost_at(self.answer) - least
        return 0.0 if subset.is_point and subset.low == self.answer else math.inf

    def _inquire(self, trial: Trial, batches: int) -> list[Inquiry]:
        study, span = self._study, (0, batches, trial.size)
        return [Inquiry(Query(trial.subset, measure, self.stream, *span), study) for measure in study.problem.measures]

    def _needs(self, look: list[Inquiry]) -> list[Runs]:
        own = [look[0].query.runs(self.answer)] if look[0].query.measure.weights else []
        return own + [runs for inquiry in look for runs in inquiry.needs]

    def _tasks(self, look: list[Inquiry], others: dict[object, None]) -> dict[object, None]:
        return others | self._study.gateway.missing(self._needs(look))

    def _replace(self, trial: Trial, look: list[Inquiry], target: float, worth: float) -> list[Trial] | None:
        """What takes the trial's place, if observing it more is of no use."""
        if trial.subset.is_point:
            return None
        observable = any(inquiry.valid and inquiry.query.measure.weights for inquiry in look) or (
            len(look[0].providers) > 1
        )
        if observable and not trial.batches:
            return None
        if self._next:
            successors, self._next = [evolve(each, ceiling=trial.ceiling) for each in self._next], []
            return successors
        if observable and trial.effort(target) - trial.batches <= worth and trial.batches < self._patience:
            return None
        if observable and needs_larger_batches(trial.advantage.mean - target / 2, trial.gain):
            return [Trial(trial.subset, trial.weight, trial.ceiling, 2 * trial.size, trial.depth, trial.doublings + 1)]
        depth = trial.depth + (observable or trial.batches > 0 or trial.doublings > 0)
        return [
            Trial(piece, trial.weight, trial.ceiling, 1 if piece.is_point else trial.size, depth, trial.doublings)
            for piece in self._study.partition._pieces(trial.subset)
        ]

    def _is_worth_observing(self, trial: Trial, target: float) -> bool:
        """Not a design that is clearly better than the answer, nor one that patience has run out on."""
        study, point, advantage = self._study, trial.subset.low, trial.advantage
        if not trial.subset.is_point or not trial.batches:
            return True
        # Near the target a rival is cheaper to clear than a whole new attempt is to make.
        better = advantage.mean > 2.5 * advantage.error and trial.effort(target) > study.gateway.spent - self._began
        slack = trial.slack  # a rival must meet the limits by enough to be confirmed with what is left
        allowed = (
            slack.mean > 2 * slack.error
            and trial.batches * (4 * slack.error / slack.mean) ** 2 < study.gateway.left / 2
        )
        allowed = allowed or not study.problem.limits
        affordable = study.gateway.left >= 1.5 * FIRST_LOOK * (len(self.trials) + 1)
        if better and allowed and affordable and point not in study.rejected:
            self.rival = point
        elif trial.batches >= self._patience and (advantage.upper == math.inf or (better and study.problem.limits)):
            self._floor = max(self._floor, trial.ceiling)
        else:
            return True
        return False

    def _judge(self, trial: Trial, look: list[Inquiry]) -> None:
        goal, *limits = look
        own = ITSELF.bound(evolve(goal.query, subset=Subset(self.answer, self.answer)), self._study)
        if level(own) == math.inf:  # the answer itself has failed
            return
        bounds, delta = goal.answers(), self._delta * trial.share
        readings = [self._compare(own, bound, goal.query, delta / len(bounds)) for bound in bounds]
        nothing = Bound(np.zeros(goal.query.stop), range=(0.0, 0.0))
        slacks = [
            self._compare(nothing, bound, each.query, delta / len(limits) / len(each.providers))
            for each in limits
            for bound in each.answers()
        ]
        trial.batches, trial.gain = goal.query.stop, gain(max(bounds, key=level)) if bounds else 0.0
        trial.advantage = min(readings, key=lambda reading: reading.mean, default=Reading())
        trial.slack = min(slacks, key=lambda each: each.mean / (each.error + 1e-100), default=Reading())
        missed = any(slack.upper < 0 for slack in slacks)
        trial.ceiling = -math.inf if missed else min([trial.ceiling, *(reading.upper for reading in readings)])

    def _compare(self, own: Bound, bound: Bound, query: Query, delta: float) -> Reading:
        """The paired differences, batch by batch, so that shared noise cancels."""
        if math.isinf(level(bound)):
            return Reading(-level(bound), 0.0, -level(bound))
        ends = own.range and bound.range and (own.range[0] - bound.range[1], own.range[1] - bound.range[0])
        pilot, met = self._pilots[query.measure], float(np.abs(own.values - own.values.mean()).max())
        pilot = np.append(pilot, -pilot) if query.measure.priced else -pilot  # a limit's bound is paired with nothing
        return self._read(Sample(own.values - bound.values, ends, pilot, query.size, met=met), delta)

    def _read(self, sample: Sample, delta: float) -> Reading:
        if not np.isfinite(sample.values).all():
            return Reading()
        return Reading(float(sample.values.mean()), standard_error(sample.values), self._study.upper(sample, delta))


def _portion(earlier: int) -> float:
    """The part of the error probability for a try that follows so many earlier ones. The parts sum to 1."""
    return 1 / (4 * earlier * (earlier + 1)) if earlier else 3 / 4


def _grown(batches: int, needed: float = math.inf) -> int:
    return max(FIRST_LOOK, math.ceil(min(1.6 * batches, max(1.2 * batches, needed))))


def _urgency(trial: Trial) -> tuple[float, int]:
    return trial.ceiling, -trial.batches
