"""A sampled run: how its budget is shared between the search, the certificates and the answer's value."""

from __future__ import annotations

import contextlib
import itertools
import math

import numpy as np
from attrs import evolve

from sbbcore._bounding import Inquiry
from sbbcore._certificate import FIRST_LOOK, Certificate
from sbbcore._errors import Exhausted
from sbbcore._hooks import Query, Sample
from sbbcore._observations import PILOT_SIZE, standard_error
from sbbcore._partition import Node
from sbbcore._problem import Measure
from sbbcore._result import Estimate, Verdict
from sbbcore._search import Search, covers
from sbbcore._space import Point, Subset
from sbbcore._streams import SEARCH, Runs
from sbbcore._study import Study

_MOST_COMPARED = 20_000  # designs, or subsets with a bound, that a global certificate may start from
_LEAST_SEARCH = 200  # observations; with fewer, a rare event may not have shown itself
_LONG_SEARCH = 10_000


class SampledRun:
    """Searches until the answer is ripe or its share is spent, then certifies. A better design starts a new attempt."""

    def __init__(self, study: Study) -> None:
        self._study, self._search = study, Search(study)
        self._asked, self._budgets = study.options, _budgets(study)
        self._plan()
        study.start = study.start or study.problem.feasible_point(study.rng("start"))
        study.problem.cost_at(study.start)  # a faulty cost function shows before any simulation
        study.propose(study.start)
        self._attempts: list[Certificate] = []
        self._numbers, self._steps = itertools.count(1), 0
        self._resume = 0.0  # after a rejection the search has until then to settle on another answer

    def _plan(self) -> None:
        """Take up the next budget. Earlier sittings' budgets come first, so that the search retraces theirs."""
        study, budget = self._study, self._budgets.pop(0)
        study.options, study.horizon = evolve(self._asked, budget=budget if budget < math.inf else None), math.inf
        self._kept = min(max(10, budget // 25), budget // 4, 2000) if budget < math.inf else 2000
        self._counted: dict[float, int] = {}
        spare = self._budgets[-1] - budget if self._budgets else 0
        study.gateway._allow(budget - self._kept, 0.93 * (study.options.time_limit or math.inf), spare)

    @property
    def verdict(self) -> Verdict:
        study, gateway = self._study, self._study.gateway
        confirmed = [each for each in self._attempts if each.confirmed and each.answer not in gateway.excluded]
        if not confirmed:
            answer = self._answer()
            value, target = self._value(answer, SEARCH) if answer else (None, 0.0)
            return Verdict(answer, value, feasible=answer is not None and not study.problem.limits, target=target)
        best = min(reversed(confirmed), key=lambda each: each.gap if each.scope == "global" else each.gap == math.inf)
        value, target = self._value(best.answer, best.stream)
        return Verdict(best.answer, value, best.gap, best.scope if best.gap < math.inf else "none", True, target)

    def step(self) -> str | None:
        """One round, or the reason why there is nothing left to do."""
        study, self._steps = self._study, self._steps + 1
        if self._steps > 1000 + 10 * study.gateway.spent:  # plugins that spend nothing would never meet the budget
            return "undecided"
        if not all(self._is_eligible(each.answer) for each in self._attempts):
            self._attempts = [each for each in self._attempts if self._is_eligible(each.answer)]
            study.settled, self._resume = False, study.gateway.spent + (self._capacity() - study.gateway.spent) / 4
        if self._budgets and study.gateway.left <= study.pace:
            self._plan()
        if not self._attempts:
            return self._search_or_begin()
        attempt = self._attempts[-1]
        study.answer = attempt.answer
        if not attempt.confirmed:
            attempt.confirm()
        elif attempt.rival is not None:
            study.answer, attempt.rival = attempt.rival, None
            # A subset that was shown to miss a limit stays cleared: that error was paid for by the earlier attempt.
            left = [Node(trial.subset, size=trial.size) for trial in attempt.trials if trial.ceiling > -math.inf]
            self._begin(attempt.scope, left)
        elif not attempt.step(target := self._value(attempt.answer, attempt.stream)[1]):
            return "gap" if attempt.gap <= target else "undecided"
        return None

    def _search_or_begin(self) -> str | None:
        study, answer, spent = self._study, self._answer(), self._study.gateway.spent
        capacity, seen = self._capacity(), study.gateway.observations.seen
        study.answer = answer if answer and self._is_eligible(answer) else None
        aimed = study.options.gap is not None
        ripe = study.settled and spent >= (min(_LEAST_SEARCH, capacity / 4) if aimed else capacity / 8)
        due = spent >= capacity / (3 if study.problem.limits else 2)
        if spent < self._resume and not study.settled:
            pass
        elif study.answer is None or any(seen(study.answer, limit).sum() > 0 for limit in study.problem.limits):
            if study.partition.record_set is None or (aimed and study.settled and spent >= _LONG_SEARCH):
                return "infeasible"
        elif (ripe or due) and self._is_comparable(study.answer, capacity):
            if due or self._search.closed:
                leaves = list(study.partition)
                few = len(leaves) * FIRST_LOOK <= capacity - spent or not study.partition.root
                return self._begin("global", leaves if few else [Node(study.problem.space.box)])
        elif due or ripe or study.horizon == math.inf:
            first_looks = 1.3 * FIRST_LOOK * (len(study.problem.space.neighbours(study.answer)) + 1)
            reserve = max(first_looks, 0.08 * capacity) if first_looks <= 0.3 * capacity else 0.0
            study.horizon = (
                capacity * (0.85 if study.problem.limits else 1.0) - reserve if capacity < math.inf else capacity
            )
            if (spent + study.pace / 2 >= study.horizon and (reserve or study.problem.limits)) or (ripe and aimed):
                return self._begin("local", [])
        self._search.step()
        return None

    def _begin(self, scope: str, leaves: list[Node]) -> None:
        study = self._study
        assert study.answer is not None
        if self._budgets:  # here an earlier sitting ended its search
            return self._plan()
        # Designs share their scenarios, so a rare one may have passed them all by. The answer has to meet many.
        study.gateway.run([Runs(study.answer, 0, int(min(PILOT_SIZE, self._capacity() / 4, study.gateway.left / 3)))])
        if scope == "local":
            leaves = [Node(Subset(point, point)) for point in study.problem.space.neighbours(study.answer)]
        self._attempts.append(Certificate(study, next(self._numbers), scope, leaves))

    def _capacity(self) -> float:
        """The observations that the run will have made when it ends. The clock counts once it shows a steady rate."""
        gateway = self._study.gateway
        timed = gateway.seconds > gateway.seconds_left / 9
        return gateway.spent + min(
            gateway.left, gateway.spent * gateway.seconds_left / gateway.seconds if timed else math.inf
        )

    def _is_comparable(self, answer: Point, capacity: float) -> bool:
        """Whether the designs fall into few enough subsets that have a valid bound, single points included."""
        study, problem = self._study, self._study.problem
        most = int(max(1, min(_MOST_COMPARED, 0.35 * capacity / FIRST_LOOK)))
        dearest = math.inf if problem.goal.weights else problem.cost_at(answer)  # what costs no less is cleared free
        if dearest not in self._counted:
            count, boxes = 0, [study.partition.root] if study.partition.root else []
            for _ in range(20 * most + 1000):
                if not boxes or count > most:
                    break
                box = boxes.pop()
                if dearest < math.inf and (least := problem.least_cost(box)) is not None and least >= dearest:
                    continue
                if covers([Inquiry(Query(box, measure, SEARCH, 0, 1), study) for measure in problem.measures]):
                    count += 1
                else:
                    boxes += study.partition._pieces(box)
            self._counted[dearest] = _MOST_COMPARED + 1 if boxes else count
        return self._counted[dearest] <= most

    def _is_eligible(self, point: Point) -> bool:
        return point not in self._study.rejected and point not in self._study.gateway.excluded

    def _answer(self) -> Point | None:
        """The design nominated; failing that the best seen, which is the nearest miss if none meets the limits."""
        study, problem, seen = self._study, self._study.problem, self._study.gateway.observations.seen
        if study.answer is not None and self._is_eligible(study.answer):
            return study.answer

        def rank(point: Point) -> tuple[float, bool, float]:
            samples = [seen(point, limit) for limit in problem.limits]
            violation = sum(max(0.0, each.mean() + (3 + 30 / len(each)) * standard_error(each)) for each in samples)
            return violation, point in study.rejected, seen(point, problem.goal).mean()

        tried = (point for point in study.gateway.observations.rows[SEARCH] if point not in study.gateway.excluded)
        first = None if study.start in study.gateway.excluded else study.start
        return next(filter(problem.space.allows, sorted(tried, key=rank)), first)

    def _value(self, point: Point, stream: str) -> tuple[float | None, float]:
        """The goal's running estimate, and the gap asked for. A percentage is taken of a value on the low side."""
        study = self._study
        values = study.gateway.observations.seen(point, study.problem.goal, stream)
        values = values if len(values) else study.gateway.observations.seen(point, study.problem.goal)
        if not len(values):
            return None, study.options.tolerance(0.0)
        mean = float(values.mean())
        return mean, study.options.tolerance(max(0.9 * abs(mean), abs(mean) - 4 * standard_error(values)))

    def estimates(self, seconds: float) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The goal and the outputs at the answer, from a stream that chose nothing and has its length fixed first."""
        study, gateway, answer = self._study, self._study.gateway, self.verdict.answer
        if answer is None or seconds <= 0:
            return None, {}
        gateway._allow(study.options.budget or math.inf, gateway.seconds + seconds)
        in_time = max(2, 0.8 * seconds * gateway.spent / gateway.seconds) if seconds < math.inf else math.inf
        planned = int(min(max(100, gateway.spent // 20), max(self._kept, 1), gateway.left, in_time))
        with contextlib.suppress(Exhausted):
            gateway.run([Runs(answer, 0, planned, "value")])
        if answer in gateway.excluded:
            return self.estimates(seconds) if gateway.left and gateway.seconds_left > 0 else (None, {})
        done = gateway.observations.rows["value"].get(answer, {})
        runs = Runs(answer, 0, next(index for index in itertools.count() if index not in done), "value")
        if not runs.stop:
            return None, {}
        outputs = {name: Measure(name, ((name, 1.0),)) for name in gateway.observations.columns}
        return self._estimate(runs, study.problem.goal), {
            name: self._estimate(runs, each) for name, each in outputs.items()
        }

    def _estimate(self, runs: Runs, measure: Measure) -> Estimate:
        study, delta = self._study, (1 - self._study.options.confidence) / 2
        ends = study.problem.range_of(measure, study.problem.cost_at(runs.point) if measure.priced else 0.0)
        pilot = study.gateway.observations.pilot(runs.point, measure)
        sample = Sample(study.gateway.values(runs, measure), ends, pilot[np.isfinite(pilot)], planned=True)
        return Estimate(float(sample.values.mean()), -study.upper(-sample, delta), study.upper(sample, delta))


def _budgets(study: Study) -> list[float]:
    """The smaller budgets with which the checkpoint's study has been run, in order, and then this run's."""
    budget, found = study.options.budget or math.inf, [0.0]
    while found[-1] < budget:
        key = ("budget after", found[-1], study.options.gap is None)
        found.append(min(budget, study.gateway.recall(key, lambda: budget)))
    return found[1:]
