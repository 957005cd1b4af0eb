"""The certificate (3.3): one frozen answer, judged on a fresh stream against every subset that could beat it.

The claim fails only if the answer is wrongly confirmed, or the one subset that holds the optimum is wrongly cleared.
How a subset splits is fixed before this stream is drawn, so the chain of subsets around the optimum is fixed too,
and the error probability is shared out along a chain, never across the partition. Every limit holds at every look,
so a schedule may call these methods in any order, guided by any data.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import define, evolve, frozen

from sbbcore._bounding import ITSELF, Inquiry, gain, level
from sbbcore._hooks import Bound, Query, Sample
from sbbcore._observations import standard_error
from sbbcore._space import Point, Subset
from sbbcore._streams import Runs
from sbbcore._study import Study

_MANY = 20  # subsets; with more, the whole set is looked at first, so that a run that ends early still has a gap


@frozen
class Reading:
    """A mean that the certificate wants to be low, its standard error, and its upper confidence limit."""

    mean: float = math.inf
    error: float = math.inf
    upper: float = math.inf


@define(eq=False)
class Trial:
    """A subset on trial. No design in it that meets the limits beats the answer by more than `ceiling`.

    It has been observed in `batches` of `size` replications, and `gain` is what merging them adds to its bound.
    `advantage` is the answer minus the subset's bound. `slack` is minus its bound on the limit it seems to miss most.
    `parts` is how it splits, where the search has settled that already.
    """

    subset: Subset
    size: int = 1
    ceiling: float = math.inf
    weight: float = 1.0
    depth: int = 0
    doublings: int = 0
    parts: Sequence[Trial] = ()
    batches: int = 0
    gain: float = 0.0
    advantage: Reading = Reading()
    slack: Reading = Reading()

    @property
    def share(self) -> float:
        """Its part of the error probability. Over the depths and batch sizes of a chain, these sum to `weight`."""
        if self.subset.is_point:
            return self.weight / (self.depth + 1)
        return self.weight * _portion(self.doublings) / ((self.depth + 1) * (self.depth + 2))


class Certificate:
    """Judges the `answer` against the `trials`: all designs if the `scope` is global, or else its neighbours."""

    def __init__(self, study: Study, answer: Point, number: int, scope: str, leaves: Mapping[Subset, int]) -> None:
        self._study, problem = study, study.problem
        self.answer, self.scope, self.stream = answer, scope, f"certificate {number}"
        ways_to_fail = 2 + bool(problem.goal.weights) if problem.limits else 1
        self._delta = (1 - study.options.confidence) * _portion(number - 1) / ways_to_fail
        self._pilots = {measure: study.gateway.observations.pilot(answer, measure) for measure in problem.measures}
        self.confirmed = not problem.limits
        self.trials: dict[Trial, None] = {}
        if scope == "global" and len(leaves) > min(_MANY, 1 + study.gateway.left / 50) and study.partition.root:
            parts = [Trial(subset, size, weight=7 / 8) for subset, size in leaves.items()]
            self._enter([Trial(study.partition.root, weight=1 / 8, parts=parts)])
        else:
            self._enter([Trial(subset, size) for subset, size in leaves.items()])

    @property
    def gap(self) -> float:
        says_something = self.confirmed and (self.trials or self.scope == "global")
        return max([0.0, *(trial.ceiling for trial in self.trials)]) if says_something else math.inf

    def confirm(self, count: int) -> list[Reading]:
        """Read the answer's limits. A false claim needs only one of them misjudged, so each may use all of delta."""
        limits, itself = self._study.problem.limits, Subset(self.answer, self.answer)
        bounds = {limit: ITSELF.bound(Query(itself, limit, self.stream, 0, count), self._study) for limit in limits}
        readings = [
            self._read(Sample(b.values, b.range, self._pilots[limit]), self._delta) for limit, b in bounds.items()
        ]
        self.confirmed |= all(reading.upper <= 0 for reading in readings)
        return readings

    def needs(self, trial: Trial, batches: int) -> list[Runs] | None:
        """The simulations behind a look at so many batches; None if no provider can bound the subset."""
        goal, *limits = look = self._inquire(trial, batches)
        if not any(each.valid for each in limits) and len(goal.providers) <= (not goal.query.measure.weights):
            return None
        own = [goal.query.runs(self.answer)] if goal.query.measure.weights else []
        return own + [runs for inquiry in look for runs in inquiry.needs]

    def observe(self, looks: Mapping[Trial, int]) -> None:
        """Judge each of these trials on its first so many batches."""
        self._study.gateway.run(runs for look in looks.items() for runs in self.needs(*look) or ())
        for trial, batches in looks.items():
            self._judge(trial, *self._inquire(trial, batches))

    def split(self, trial: Trial) -> list[Trial]:
        """Put the pieces of a box in its place. A box that cannot be observed has used none of the chain's delta."""
        depth = trial.depth + (trial.batches > 0 or self.needs(trial, 1) is not None)
        pieces = trial.parts or [
            Trial(piece, 1 if piece.is_point else trial.size, math.inf, trial.weight, depth, trial.doublings)
            for piece in self._study.partition.pieces(trial.subset)
        ]
        return self._enter([evolve(piece, ceiling=trial.ceiling) for piece in pieces], trial)

    def enlarge(self, trial: Trial) -> Trial:
        """Try a box again, with batches of twice the size."""
        larger = Trial(trial.subset, 2 * trial.size, trial.ceiling, trial.weight, trial.depth, trial.doublings + 1)
        return self._enter([evolve(larger, parts=trial.parts)], trial)[0]

    def _enter(self, trials: list[Trial], former: Trial | None = None) -> list[Trial]:
        """What holds without simulation: the answer ties with itself, and a goal that is all cost has no noise."""
        problem = self._study.problem
        for trial in trials:
            if not problem.goal.weights and (least := problem.least_cost(trial.subset)) is not None:
                trial.ceiling = min(trial.ceiling, problem.cost_at(self.answer) - least)
            elif trial.subset == Subset(self.answer, self.answer):
                trial.ceiling = min(trial.ceiling, 0.0)
        self.trials |= dict.fromkeys(trials)  # before the former leaves, lest an interrupt find a hole in the partition
        if former is not None:
            del self.trials[former]
        return trials

    def _inquire(self, trial: Trial, batches: int) -> list[Inquiry]:
        study, span = self._study, (0, batches, trial.size)
        return [Inquiry(Query(trial.subset, measure, self.stream, *span), study) for measure in study.problem.measures]

    def _judge(self, trial: Trial, goal: Inquiry, *limits: Inquiry) -> None:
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
