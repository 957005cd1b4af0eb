"""Which other designs the page shows beside the answer."""

from __future__ import annotations

import heapq
import itertools

import attrs

import sbbcore as sbb
from sbbplugins.twostage import TwoStage

from ._afterwards import afterwards

_NEAREST = 6
_RUNNERS_UP = 6
_WELL_KNOWN = 10  # runs; of the many designs with fewer, some rank high by luck alone
_MOST_LABELS = 50  # of one variable
_MOST_EXCHANGES = 1000  # a fixed total of n variables has about n² of them


@attrs.frozen
class Comparisons:
    """The `nearest` alternatives, the best of all other designs, each single step, and the user's start.

    `added` runs were made for the report.
    """

    nearest: list[sbb.Alternative] = attrs.Factory(list)
    runners_up: list[sbb.Alternative] = attrs.Factory(list)
    steps: list[sbb.Alternative] = attrs.Factory(list)
    start: sbb.Alternative | None = None
    added: int = 0

    @classmethod
    def of(cls, result: sbb.Result, *, has_parts: bool = False) -> Comparisons:
        """Where a model `has_parts`, its runs were chosen to cover the parts' values, and are no rivals."""
        study = result.study
        if study is None or result.x is None:
            return cls()
        space = study.problem.space
        start = None if result.start is None else sbb.Alternative(result, study, space.encode(result.start))
        if has_parts or _is_solved_whole(study):
            return cls(result.alternatives(_NEAREST), start=start)

        answer = space.encode(result.x)
        steps = _steps(study.problem, answer)
        # Where constraints block the steps, as a fixed total does, exchanges are the nearest rivals.
        near = [*filter(space.allows, steps)] or space.neighbours(answer, _MOST_EXCHANGES)
        later = afterwards(result, study, _wanted_afterwards(study, answer, near))
        run_later = {} if later is None else _tried(later)
        others = {
            point: sbb.Alternative(result, study, point, later if point in run_later else None)
            for point in {**_tried(study), **run_later, **dict.fromkeys(steps)}
            if point != answer
        }
        nearest = _closest([others[point] for point in near if point in others]) if run_later else None
        return cls(
            nearest or result.alternatives(_NEAREST),
            _runners_up([each for point, each in others.items() if space.allows(point)], set(steps), study),
            [others[point] for point in steps],
            start,
            later.gateway.spent if later else 0,
        )


def _is_solved_whole(study: sbb.Study) -> bool:
    """A step says nothing of a linear program's solution, and no single run says anything of a CVaR."""
    problem = study.problem
    if not isinstance(problem, TwoStage):
        return False
    return not problem.first_stage.is_finite or (problem.risk is not None and not study.exact)


def _steps(problem: sbb.Problem, answer: sbb.Point) -> list[sbb.Point]:
    """One value down and up in each whole number, the ladder of each real one, and every other label."""
    steps = []
    for axis in range(len(answer)):
        for position in problem.space.moves_from(answer, axis)[:_MOST_LABELS]:
            steps.append((*answer[:axis], position, *answer[axis + 1 :]))
    return steps


def _tried(study: sbb.Study) -> dict[sbb.Point, None]:
    """The designs that were run or failed, in order and each once."""
    run = [point for stream in study.gateway.observations.rows.values() for point in stream]
    return dict.fromkeys([*run, *study.gateway.excluded])


def _wanted_afterwards(study: sbb.Study, answer: sbb.Point, near: list[sbb.Point]) -> list[sbb.Point]:
    """An exact study needs just the unseen designs. A sampled one needs pairs, and only if most are unseen."""
    tried = _tried(study)
    unseen = [point for point in near if point not in tried]
    if study.exact:
        return unseen
    if len(unseen) <= len(near) / 2:
        return []
    return [answer, *(point for point in near if point not in study.gateway.excluded)]


def _closest(alternatives: list[sbb.Alternative]) -> list[sbb.Alternative]:
    compared = [each for each in alternatives if each.loss is not None]
    return heapq.nsmallest(_NEAREST, compared, key=lambda each: abs(each.loss or 0.0))


def _runners_up(others: list[sbb.Alternative], steps: set[sbb.Point], study: sbb.Study) -> list[sbb.Alternative]:
    """A gain on the answer is worth nothing unless the design meets the limits, so that takes evidence."""
    rivals = [each for each in others if each.loss is not None and not each.misses]
    trusted = [each for each in rivals if study.exact or each.runs >= _WELL_KNOWN or each.point in steps]
    ranked = sorted(trusted or rivals, key=lambda each: each.loss or 0.0)
    credible = (each for each in ranked if (each.loss or 0.0) >= 0 or each.meets_limits)
    return list(itertools.islice(credible, _RUNNERS_UP))
