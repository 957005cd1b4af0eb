"""The schedule of a model made of parts, whose gap is proved from its tables in planned stages.

The runs that the search leaves go to one stage. It is global if they reach every cell, and gives the local gap either
way. The less a global gap would say, the more of the runs the search keeps, so no budget is at the edge of a cliff.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Generator, Iterator
from functools import cache

import numpy as np

import sbbcore as sbb
from sbbplugins import schedules
from sbbplugins.schedules import THOROUGH_LOOK, Census, Course, Decision, Steps, confirmed_answer, reason_to_end

from ._outlook import ATTEMPT_DELTA, Outlook, delta_left
from ._search import CONFIRMING_SHARE, TableSearch, confirming_runs
from ._stage import Stage
from ._terms import require_parts, terms_of

# The search's share of the runs that are left: before a narrow global gap, and before one as wide as the objective.
_SEARCH_SHARES = 0.4, 0.7
# With a gap to reach, a stage takes one of these multiples of the search's runs. A shorter one would save little, and
# a longer one would be planned on too little.
_STAGE_LENGTHS = np.linspace(0.5, 2.5, 9)
_TIME_MARGIN = 0.75  # of the runs that the clock seems to allow, since a stage that is cut short claims nothing
_SAFE_SHARE = 1 / 4  # of a confirmation's runs, for the safest design, which is confirmed first
_MOST_NEIGHBOURS = 20_000  # that the core compares with an answer
_LONGEST_SEARCH = 50_000  # runs, after which a gap with no budget is given up, if a limit or the grid may keep it open


class Stages(Course):
    """It plans from the tables of the finder `parts`. Without that, or once a design has failed, as `planned` does."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        require_parts(problem, options)
        super().__init__(self._steps_for)
        self._given = options
        self._uses_tables = False
        self.stages: list[Stage] = []

    def _steps_for(self, study: sbb.Study, census: Census) -> Steps:
        search = None if study.gateway.excluded else table_search(study)
        self._uses_tables = search is not None
        if search is None:
            return (schedules.UnderLimits if study.problem.limits else schedules.Planned)(study, census)
        return _ByTables(study, search, self.stages, self._given)

    def decide(self, study: sbb.Study) -> Decision:
        if self._uses_tables and study.gateway.excluded:
            self.begin_again()
        return super().decide(study)

    def plan_round(self, asked: int, last_cost: int, study: sbb.Study) -> sbb.Round | None:
        """The tables need no partition, whose few runs would take a batch of their own."""
        return None if self._uses_tables and study.options.batch else super().plan_round(asked, last_cost, study)

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        if not self.stages or result.x is None or result.gap is None:
            return []
        outlook = Outlook(study, terms_of(study.problem, study.options), study.problem.space.encode(result.x))
        has_directions = any(any(term.best_ends) for term in outlook.terms)
        return [
            "As declared, the mean of each part depends only on the variables in its `depends_on`.",
            *["As declared, each part's mean only rises or falls with those that have a direction."] * has_directions,
            "The gap is asymptotic, and allows for skew and for the rare events that each part has met. "
            f"Every part of the answer was run {outlook.scenarios:,} times or more, so an event rarer than about "
            f"1 in {max(1, outlook.scenarios // 3):,} runs could have been missed.",
            "Cells that look far worse than the answer's were run only a few times. A rare gain that only such a cell "
            "enjoys could have been missed.",
        ]


def table_search(study: sbb.Study) -> TableSearch | None:
    return next((each for each in study.plugins["finder"] if isinstance(each, TableSearch)), None)


class _ByTables:
    """The steps of the course. It adds its attempts to `stages`. The `given` options lack the defaults."""

    def __init__(self, study: sbb.Study, search: TableSearch, stages: list[Stage], given: sbb.Options) -> None:
        self._study = study
        self._search = search
        self._stages = stages
        self._is_gap_asked = given.gap is not None  # otherwise every run is used, so that cells meet many scenarios
        may_be_out_of_reach = bool(study.problem.limits) or not study.problem.space.is_finite
        self._may_get_stuck = may_be_out_of_reach and self._is_gap_asked and given.budget is None
        self._outlook: Outlook
        self._stage: Stage | None = None  # that is forecast to reach the gap asked for

    def search(self) -> Iterator[Decision]:
        """Until a stage is forecast to reach the gap asked for, or else until the search has had its share."""
        began = self._study.gateway.spent
        yield from self._round()
        yield from self._rounds_for(_SEARCH_SHARES[0], began)
        if self._may_search_on():
            yield from self._rounds_for(self._search_share(), began)

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        """The safest design first, and then the search's. If that fails, it searches on or steps back."""
        study = self._study
        outlook = self._outlook
        if not study.problem.limits:
            return outlook.answer
        if confirmed_answer(study) is None and (safest := outlook.safest_design()) != outlook.answer:
            yield from self._test(safest, _SAFE_SHARE * confirming_runs(study))
        yield from self._test(outlook.answer, confirming_runs(study))
        if self._is_confirmed(outlook.answer):
            return outlook.answer
        has_ended_early = self._stage is not None
        if (has_ended_early or confirmed_answer(study) is None) and not self._is_stuck():
            return None
        yield from self._step_back(outlook.answer)
        if (answer := confirmed_answer(study)) is None:
            yield reason_to_end(study)
            return None
        self._outlook, self._stage = Outlook(study, outlook.terms, answer), None
        return answer

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        if self._stage is not None and self._stage.length <= self._left():
            yield self._attempt(self._stage, ATTEMPT_DELTA)
            return False
        runs = min(self._left(), _STAGE_LENGTHS[-1] * self._outlook.spent if self._is_stuck() else math.inf)
        if stage := self._plan(runs, 1.0, is_global=True) or self._plan(runs, 1.0, is_global=False):
            yield self._attempt(stage, 1.0)
        return True

    def _round(self) -> Iterator[Decision]:
        """Of the finder, which ends with a new outlook."""
        former = self._search.outlook
        while (outlook := self._search.outlook) is None or outlook is former:
            yield None
        self._outlook = outlook
        self._stage = self._stage_for_the_target()

    def _rounds_for(self, share: float, began: int) -> Iterator[Decision]:
        """For this share of the runs that were left when the search `began`, less those for the limits."""
        study = self._study
        share *= 1 - CONFIRMING_SHARE * bool(study.problem.limits)
        while self._may_search_on():
            study.end_search_at(began + share * (study.capacity - began))
            if study.gateway.spent + study.pace / 2 >= study.horizon:
                return
            yield from self._round()

    def _search_share(self) -> float:
        """It grows with the global gap that the runs left would give."""
        if self._study.options.certify == "none":
            return 1.0
        stage = self._plan(self._left(), 1.0, is_global=True)
        gap = math.inf if stage is None else stage.forecast()
        return float(np.interp(gap, (0.0, abs(self._outlook.value)), _SEARCH_SHARES))

    def _may_search_on(self) -> bool:
        return self._stage is None and not self._is_stuck()

    def _is_stuck(self) -> bool:
        return self._may_get_stuck and self._study.gateway.spent > _LONGEST_SEARCH

    def _stage_for_the_target(self) -> Stage | None:
        """The shortest that is forecast to reach the gap asked for, if there is one."""
        study, search, outlook = self._study, self._search, self._outlook
        has_seen_enough = search.is_fine and (outlook.is_bounded or not search.is_surveying)
        is_ready = has_seen_enough and search.seems_feasible and outlook.scenarios >= THOROUGH_LOOK
        if not self._is_gap_asked or not is_ready:
            return None
        affordable = self._left() - (confirming_runs(study) if study.problem.limits else 0)

        @cache
        def reaching(runs: float) -> Stage | None:
            stage = self._plan(runs, ATTEMPT_DELTA, is_global=self._can_be_global())
            return stage if stage and stage.forecast() <= study.options.tolerance(outlook.value) else None

        lengths = np.minimum(_STAGE_LENGTHS * outlook.spent, affordable).tolist()
        if reaching(lengths[-1]) is None:
            return None
        return reaching(lengths[bisect_left(lengths, True, key=lambda runs: reaching(runs) is not None)])

    def _plan(self, runs: float, share: float, *, is_global: bool) -> Stage | None:
        """A stage for this share of the δ that is left, if one fits so many runs."""
        study, outlook = self._study, self._outlook
        if is_global:
            rivals, is_possible = None, self._can_be_global()
        else:
            rivals = study.problem.space.neighbours(outlook.answer, _MOST_NEIGHBOURS + 1)
            is_possible = study.options.certify != "none" and 0 < len(rivals) <= _MOST_NEIGHBOURS
        stage = Stage(study, outlook, runs, share * delta_left(study), rivals) if is_possible else None
        return stage if stage and stage.length <= runs else None

    def _can_be_global(self) -> bool:
        return self._study.options.certify in ("auto", "global") and self._outlook.is_bounded

    def _attempt(self, stage: Stage, share: float) -> sbb.Attempt:
        self._stages.append(stage)
        return sbb.Attempt("global" if stage.is_global else "local", share, proof=stage)

    def _step_back(self, design: sbb.Point) -> Iterator[sbb.Attempt]:
        """From a design that has failed to ever more cautious ones. Each test's runs show which parts were to blame."""
        study = self._study
        failed = set()
        while design in study.rejected and design not in failed:
            failed.add(design)
            self._outlook = Outlook(study, self._outlook.terms, design)
            design, _ = self._outlook.best_design(confirming_runs(study))
            yield from self._test(design, confirming_runs(study))

    def _test(self, design: sbb.Point, runs: float) -> Iterator[sbb.Attempt]:
        """On so many runs, or more if twice the noise would need them. A test that cannot pass would only use δ up."""
        study = self._study
        left = self._left() - 1  # the last would end the run, without even the gap that the prices give
        can_pass = self._outlook.runs_to_confirm(design) <= left
        if can_pass and design not in study.rejected and not self._is_confirmed(design):
            runs = min(max(runs, self._outlook.runs_to_confirm(design, noise=2.0)), left)
            study.nominate(design)
            yield sbb.Attempt("limits", ATTEMPT_DELTA, plan=sbb.Plan(math.ceil(runs), final=True))
            if not self._is_confirmed(design) and design not in study.rejected:
                study.reject(design, "was not confirmed by fresh runs")

    def _is_confirmed(self, design: sbb.Point) -> bool:
        study = self._study
        return design not in study.rejected and any(
            each.answer == design and each.confirmed for each in study.certificates
        )

    def _left(self) -> float:
        study = self._study
        in_time = study.capacity - study.gateway.spent
        return in_time if in_time >= study.gateway.left else math.floor(_TIME_MARGIN * in_time)
