"""The schedule "sample-average": solve a sample, judge its optimum on fresh batches, and if need be enlarge both."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

import sbbcore as sbb
from sbbplugins.schedules import Census, Course, Decision
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._extensive_form import extensive_size
from sbbplugins.twostage._sampling.patient import LEAST_SCENARIOS, SHARE_OF_BUDGET
from sbbplugins.twostage._sampling.sampler import RecourseSampler, recourse_sampler, two_stage

from .batches import BATCHES, Batches
from .tasks import Solved
from .training import Answer, Training
from .work import Tolerance, Unbounded

_TRAINING_BATCHES = 4  # the answer's excess then adds a quarter to what a batch's own optimism shows as a gap
_FREE_ENTRIES = 2000  # of an extensive form. A smaller one takes no less time, and meets fewer rare events
_IN_TAIL = 5  # scenarios of a first batch. With fewer, its CVaR is little more than its worst case
_MOST_NUMBERS = 20_000_000  # in the scenarios of one attempt: 160 MB
_TINY = 1e-9  # in place of no effort at all

# A smaller sample that is unbounded may have missed what bounds the problem. A larger one takes many seconds.
_UNBOUNDED_ENTRIES = 200_000
_UNBOUNDED_SCENARIOS = 10_000

# Of the gap aimed at: what the solver may leave open in a batch, and in the training sample.
_BATCH_TOLERANCE = 1 / 3
_TRAINING_TOLERANCE = 1 / 10
_FIRST_AIM = 0.01  # of the objective, where no gap is asked for. After that it is half the last gap

_SHARE_OF_DELTA = 1 / 3  # of what is left. A few attempts are usual, and t grows slowly as δ shrinks
_GROWTH = 2, 16  # the least and the most, from one attempt to the next
_MARGIN = 1.5  # on a forecast of a gap or of an effort
_WORTHWHILE = 1.25  # the least growth, where no more can be paid for
_CHEAP = 1 / 30  # of what is left. A dearer attempt is finished until there is some gap, lest the run end without one
_VALUE_SHARE = 1 / 10  # of a budget or a time limit

_NO_DESIGN = (
    "no design has a recourse in all the scenarios that were drawn. Give the recourse a shortage cost, or widen the "
    "variables' ranges."
)


class SampleAverage(Course):
    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        super().__init__(_Steps)
        if two_stage(problem).limits:
            raise sbb.Decline("it cannot confirm a limit on an expectation")

    def plan_round(self, asked: int, last_cost: int, study: sbb.Study) -> None:
        """No subset is split."""

    def reserve(self, budget: float, seconds: float, study: sbb.Study) -> tuple[int, float]:
        solves, seconds = (_VALUE_SHARE * each if each < math.inf else 0.0 for each in (budget, seconds))
        return math.ceil(solves), seconds

    def value_runs(self, seconds: float, study: sbb.Study) -> float:
        """The sampler values the answer itself."""
        return 0

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        return [f"The gap rests on {BATCHES} batches of scenarios. Its interval is asymptotic, and allows for skew."]


def _effort(study: sbb.Study) -> Floats:
    """The solves and the seconds so far."""
    return np.array([study.gateway.spent, study.gateway.seconds])


def _times_left(effort: Floats, study: sbb.Study) -> Floats:
    """How often the solves that are left would pay for it, and how often the seconds would."""
    return np.divide([study.gateway.left, study.gateway.seconds_left], np.maximum(effort, _TINY))


class _Steps:
    def __init__(self, study: sbb.Study, census: Census) -> None:
        if not isinstance(study.sampler, RecourseSampler):
            raise sbb.Error("the schedule 'sample-average' needs the sampler 'recourse', or one that builds on it.")
        self._study = study
        self._problem = recourse_sampler(study).problem
        self._training = Training(study)
        self._largest_size = max(1, _MOST_NUMBERS // (BATCHES * (1 + self._problem.uncertainty.size)))
        self._size = min(self._first_size(), self._largest_size)
        self._answer: Answer | None = None
        self._least_gap = math.inf
        self._began = _effort(study)

    def _first_size(self) -> int:
        risk = self._problem.aversion
        for_tail = _IN_TAIL / risk.tail if risk.weight else 0
        free = 0 if self._problem.is_mixed_integer else _FREE_ENTRIES / extensive_size(self._problem.form, 1)
        affordable = SHARE_OF_BUDGET * (self._study.options.budget or math.inf) / BATCHES
        return math.ceil(min(max(LEAST_SCENARIOS / BATCHES, for_tail, free), affordable))

    def _tolerance(self, share: float) -> Tolerance:
        if self._study.options.gap is not None:
            return Tolerance.of(self._study.options, share)
        if self._least_gap < _FIRST_AIM * abs(self._answer.value if self._answer else 0):
            return Tolerance(share * self._least_gap / 2, 0.0)
        return Tolerance(0.0, share * _FIRST_AIM)

    def search(self) -> Iterator[Decision]:
        study = self._study
        self._began = _effort(study)
        start = study.start if study.options.start else None
        if self._answer is not None:
            start = self._answer.point
        size, tolerance = _TRAINING_BATCHES * self._size, self._tolerance(_TRAINING_TOLERANCE)
        convincing = math.ceil(min(_UNBOUNDED_SCENARIOS, _UNBOUNDED_ENTRIES / extensive_size(self._problem.form, 1)))
        while isinstance(found := self._training.train(size, start, tolerance), Solved):
            if found.is_unbounded and size >= convincing:
                raise sbb.Error(f"on a sample of {size:,} scenarios, {Unbounded()}")
            if found.bound == math.inf:
                raise sbb.Error(_NO_DESIGN)
            if found.is_unbounded:
                size = min(_GROWTH[-1] * size, convincing)
                self._size = math.ceil(size / _TRAINING_BATCHES)
            elif found.cut_by and self._answer is None and size > 1:  # a smaller sample's design is better than none
                size = math.ceil(size / _GROWTH[-1])
            else:
                yield {"solves": "budget", "seconds": "time"}.get(found.cut_by, "undecided")
        self._answer = found
        study.nominate(found.point, estimate=found.value)
        yield "settled" if study.options.certify == "none" else None

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        yield from ()
        return None if self._answer is None else self._answer.point

    def certify(self, point: sbb.Point) -> Generator[Decision, None, bool]:
        study, answer = self._study, self._answer
        assert answer is not None
        if study.answer != point:  # it was rejected before, and the proof would be of another design than the core's
            yield "undecided"
        trained = _effort(study)
        aim = self._tolerance(1).at(answer.value)

        def gives_up(done: float, difference: float) -> bool:
            """If it is hopeless, a larger attempt can be paid for, and the run is unlikely to end without a gap."""
            attempts_left = _times_left((_effort(study) - trained) / done, study).min()
            has_fallback = self._least_gap < math.inf or attempts_left > 1 / _CHEAP
            is_hopeless = difference > (self._least_gap if study.options.gap is None else aim)
            return bool(is_hopeless and has_fallback and attempts_left > _MARGIN * _GROWTH[0] ** 2)

        proof = Batches(study, self._training, answer, self._size, self._tolerance(_BATCH_TOLERANCE), gives_up)
        yield sbb.Attempt("global", _SHARE_OF_DELTA, proof=proof)
        gap = study.certificates[-1].gap
        self._least_gap = min(self._least_gap, gap)
        if proof.lacks_recourse:
            study.reject(point, "had no recourse in a fresh scenario")
            return False
        if proof.values:
            study.nominate(point, estimate=float(np.mean(proof.values)))

        # A batch's optimism falls about as its size grows.
        forecast = gap if gap < math.inf else _MARGIN * float(np.mean(proof.differences or [math.inf]))
        wanted = _MARGIN * forecast / aim if aim and study.options.gap is not None else math.inf
        in_full = trained - self._began + (_effort(study) - trained) * BATCHES / max(proof.begun, 1)
        room = dict(zip(("budget", "time"), _times_left(_MARGIN * in_full, study).tolist(), strict=True))
        room["undecided"] = self._largest_size / self._size
        reason = min(room, key=room.__getitem__)
        if room[reason] < _WORTHWHILE:
            yield reason
        self._size = math.ceil(self._size * min(np.clip(wanted, *_GROWTH), room[reason]))
        return False
