"""The schedule of a model made of parts, whose gap is proved from its tables in planned stages."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import sbbcore as sbb
from sbbplugins.schedules import (
    THOROUGH_LOOK,
    USEFUL_GAP,
    Census,
    Course,
    Decision,
    Planned,
    Steps,
    confirmed_answer,
    reason_to_end,
)

from ._outlook import Outlook
from ._search import CONFIRMING_SHARE, TableSearch, confirming_runs
from ._stage import Stage
from ._terms import require_parts, terms_of

# The search's share of the runs that are left: before a global gap, and before a local one.
_SEARCH_SHARE = 0.4
_SEARCH_SHARE_FOR_A_LOCAL_GAP = 0.7
# With a gap to reach, a stage may take so many times the search's runs. A longer one would be planned on too little.
_LONGEST_STAGE = 2.5
_SHORTEST_STAGE = 0.5  # a shorter one would save little, and risk most of the error probability
_SHORTENINGS = 2  # tries at a shorter stage that still reaches the gap, which may grow as fast as 1 / runs²
_TARGET_MARGIN = 0.97  # of the gap asked for, which in percent depends on an estimate
_TIME_MARGIN = 0.75  # of the runs that the clock seems to allow, since a stage that is cut short claims nothing
# Shares of the error probability that is left.
_STAGE_DELTA = 0.85
_GLANCE_DELTA = 0.1
_CONFIRMING_DELTA = 0.7
_GLANCE_SHARE = 0.05  # of the run, for a global gap that is forecast to be too wide to act on
_TOO_WIDE = 2 * USEFUL_GAP
_SAFE_SHARE = 1 / 4  # of a confirmation's runs, for a safe design that is confirmed first
_SAFE_CAUTION = 1.0  # standard errors beyond the usual
_MOST_NEIGHBOURS = 20_000
_LONGEST_SEARCH = 50_000  # runs, after which a limit that is still undecided ends a run with a gap to reach


class Stages(Course):
    """It plans from the tables of the finder `parts`. Without that, or once a design has failed, as `planned` does."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        require_parts(problem, options)
        super().__init__(self._steps_for)
        self._is_gap_asked = options.gap is not None
        self._uses_tables = False
        self.stages: list[Stage] = []

    def _steps_for(self, study: sbb.Study, census: Census) -> Steps:
        search = None if study.gateway.excluded else table_search(study)
        self._uses_tables = search is not None
        if search is None:
            return Planned(study, census)
        return _ByTables(study, search, self.stages, is_gap_asked=self._is_gap_asked)

    def decide(self, study: sbb.Study) -> Decision:
        if self._uses_tables and study.gateway.excluded:
            self.begin_again()
        return super().decide(study)

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        if not self.stages or result.x is None or result.gap is None:
            return []
        outlook = Outlook(study, terms_of(study.problem), study.problem.space.encode(result.x))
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
    """The steps of the course. It adds each stage that it attempts to `stages`."""

    def __init__(self, study: sbb.Study, search: TableSearch, stages: list[Stage], *, is_gap_asked: bool) -> None:
        self._study = study
        self._search = search
        self._stages = stages
        self._is_gap_asked = is_gap_asked  # otherwise every run is used, so that the cells meet many scenarios
        self._delta = (1 - study.options.confidence) / (2 if study.problem.limits else 1)  # that is left for gaps
        self._outlook: Outlook
        self._stage: Stage | None = None  # that is forecast to reach the gap asked for

    def search(self) -> Iterator[Decision]:
        self._outlook, self._stage = yield from self._search_on()

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        """Another design than the search's serves only when the runs are too few to search on."""
        study = self._study
        answer = yield from self._confirm(self._outlook)
        if answer == self._outlook.answer:
            return answer
        if self._left() > confirming_runs(study) and not self._is_stuck():
            return None
        if answer is None:
            yield reason_to_end(study)
            return None
        self._outlook, self._stage = Outlook(study, self._outlook.terms, answer), None
        return answer

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        if self._stage is None or self._stage.length > self._left():
            yield from self._last_stages(self._outlook)
            return True
        yield self._attempt(self._stage, _STAGE_DELTA)
        return False

    def _search_on(self) -> Generator[Decision, None, tuple[Outlook, Stage | None]]:
        """Until a stage is forecast to reach the gap asked for, or else until the search has had its share."""
        study = self._study
        search = self._search
        began = study.gateway.spent
        is_too_wide = False
        while True:
            outlook = search.outlook
            is_global = outlook is None or search.is_surveying or self._can_be_global(outlook)
            is_global = is_global and not is_too_wide
            study.end_search_at(began + self._search_share(is_global=is_global) * (study.capacity - began))
            yield None
            if search.outlook is None or search.outlook is outlook:
                continue
            outlook = search.outlook
            is_late = study.gateway.spent + study.pace / 2 >= study.horizon
            if is_late and is_global and self._would_be_too_wide(outlook):
                is_too_wide = True
                continue
            may_go_on = search.is_surveying and study.gateway.spent < _SEARCH_SHARE_FOR_A_LOCAL_GAP * study.capacity
            if (is_late and not (may_go_on and not outlook.is_bounded)) or self._is_stuck():
                return outlook, None
            if (stage := self._stage_for_the_target(outlook)) is not None:
                return outlook, stage

    def _search_share(self, *, is_global: bool) -> float:
        confirming = CONFIRMING_SHARE if self._study.problem.limits else 0.0
        if self._study.options.certify == "none":
            return 1 - 2 * confirming
        return (_SEARCH_SHARE if is_global else _SEARCH_SHARE_FOR_A_LOCAL_GAP) * (1 - confirming)

    def _would_be_too_wide(self, outlook: Outlook) -> bool:
        """Whether a global gap that nobody asked for would say too little to be worth a worse answer."""
        study = self._study
        if study.options.wants_global_gap or study.problem.limits or not self._can_be_global(outlook):
            return False
        return Stage(study, outlook, self._left(), self._delta).forecast() > _TOO_WIDE * abs(outlook.value)

    def _is_stuck(self) -> bool:
        study = self._study
        return bool(study.problem.limits) and study.options.gap is not None and study.gateway.spent > _LONGEST_SEARCH

    def _can_be_global(self, outlook: Outlook) -> bool:
        return self._study.options.certify in ("auto", "global") and outlook.is_bounded

    def _stage_for_the_target(self, outlook: Outlook) -> Stage | None:
        """The shortest that is forecast to reach the gap asked for, if there is one."""
        study = self._study
        search = self._search
        has_seen_enough = search.is_fine and (self._can_be_global(outlook) or not search.is_surveying)
        is_ready = has_seen_enough and search.seems_feasible and outlook.scenarios >= THOROUGH_LOOK
        if not self._is_gap_asked or study.options.certify == "none" or not is_ready:
            return None
        target = _TARGET_MARGIN * study.options.tolerance(outlook.value)
        rivals = None if self._can_be_global(outlook) else self._neighbours(outlook)
        affordable = self._left() - (confirming_runs(study) if study.problem.limits else 0)
        if rivals == []:
            return None
        shortest = None
        fewest = _SHORTEST_STAGE * outlook.spent
        runs = min(_LONGEST_STAGE * outlook.spent, affordable)
        for _ in range(1 + _SHORTENINGS):
            stage = Stage(study, outlook, runs, _STAGE_DELTA * self._delta, rivals)
            if stage.length > runs or (gap := stage.forecast()) > target:
                break
            shortest = stage
            if runs <= fewest or gap >= _TARGET_MARGIN * target:
                break
            runs = max(fewest, stage.length * math.sqrt(max(0.0, gap) / target)) if target else fewest
        return shortest

    def _last_stages(self, outlook: Outlook) -> Iterator[sbb.Attempt]:
        """All that is left goes to a global gap if that will say something, and else to a local one."""
        study = self._study
        if study.options.certify == "none":
            return
        if self._can_be_global(outlook):
            runs = min(self._left(), _LONGEST_STAGE * outlook.spent) if self._is_stuck() else self._left()
            stage = Stage(study, outlook, runs, self._delta)
            glance = Stage(study, outlook, _GLANCE_SHARE * study.capacity, _GLANCE_DELTA * self._delta)
            is_cheap = glance.length <= min(_GLANCE_SHARE * study.capacity, self._left() / 2)
            if stage.length <= self._left():
                is_all_cost = not study.problem.goal.weights  # then the prices alone give a local gap
                is_worth_it = not is_cheap or is_all_cost or study.options.wants_global_gap
                if is_worth_it or stage.forecast() <= _TOO_WIDE * abs(outlook.value):
                    yield self._attempt(stage, 1.0)
                    return
            if is_cheap:
                yield self._attempt(glance, _GLANCE_DELTA)
        if rivals := self._neighbours(outlook):
            stage = Stage(study, outlook, self._left(), self._delta, rivals)
            if stage.length <= self._left():
                yield self._attempt(stage, 1.0)

    def _attempt(self, stage: Stage, share: float) -> sbb.Attempt:
        self._delta *= 1 - share
        self._stages.append(stage)
        return sbb.Attempt("global" if stage.is_global else "local", share, proof=stage)

    def _neighbours(self, outlook: Outlook) -> list[sbb.Point]:
        neighbours = self._study.problem.space.neighbours(outlook.answer, _MOST_NEIGHBOURS + 1)
        return neighbours if len(neighbours) <= _MOST_NEIGHBOURS else []

    def _confirm(self, outlook: Outlook) -> Generator[Decision, None, sbb.Point | None]:
        """A safe design first, and then the outlook's answer. Returns the best that is confirmed."""
        study = self._study
        if not study.problem.limits:
            return outlook.answer
        runs = min(confirming_runs(study), self._left() / 2)
        if confirmed_answer(study) is None:
            safe, is_safe = outlook.best_design(_SAFE_SHARE * runs, _SAFE_CAUTION + len(study.rejected))
            if is_safe and safe != outlook.answer:
                yield from self._test(safe, _SAFE_SHARE * runs)
        if self._search.seems_feasible or confirmed_answer(study) is None:
            yield from self._test(outlook.answer, runs)
        return outlook.answer if self._is_confirmed(outlook.answer) else confirmed_answer(study)

    def _test(self, design: sbb.Point, runs: float) -> Iterator[sbb.Attempt]:
        if runs >= 2 and design not in self._study.rejected and not self._is_confirmed(design):
            self._study.nominate(design)
            yield sbb.Attempt("limits", _CONFIRMING_DELTA, plan=sbb.Plan(int(runs), final=True))
            if not self._is_confirmed(design) and design not in self._study.rejected:
                self._study.reject(design, "was not confirmed by fresh runs")

    def _is_confirmed(self, design: sbb.Point) -> bool:
        study = self._study
        return design not in study.rejected and any(
            each.answer == design and each.confirmed for each in study.certificates
        )

    def _left(self) -> float:
        study = self._study
        in_time = study.capacity - study.gateway.spent
        return in_time if in_time >= study.gateway.left else math.floor(_TIME_MARGIN * in_time)
