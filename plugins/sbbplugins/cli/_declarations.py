"""Which variables each output seems to depend on, and which way.

A declaration says that something never happens: that a variable moves the output, or moves it the other way. So one is
suggested only if enough moves could have shown it to be false, and none did. Having seen nothing is no evidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

import sbbcore as sbb
from sbbcore import words

from ._moves import REPLICATIONS, ROUNDS, Floats, Moves, move

_RAREST = 1 / 5  # of a variable's moves: an exception that shows in so many must not be missed
_MISSED = 0.05  # the chance that it is missed all the same. That takes 14 moves
_FEWEST_EFFECTS = 6  # for a direction: noise alone sends so many the same way once in 32
_CLEARLY = 2.5  # standard errors
_MOST_NAMED = 8  # variables in a remark


def seeming_declarations(study: sbb.Study, seconds: float) -> tuple[list[str], float | None]:
    """Lines to print, of which there are none for a model that has no use for declarations; and the seconds that all
    moves would take, if these were too few."""
    if study.exact or type(study.problem) is not sbb.Problem:
        return [], None
    gateway = study.gateway
    began, spent = gateway.seconds, gateway.spent
    count, by_output = move(study, seconds)
    if not by_output:
        return [], None
    lines = [
        f"What the outputs seem to depend on, from {words.count(count, 'move')} of a variable or two on common random "
        "numbers. This is evidence, not proof: declare only what you know of the model."
    ]
    lines += [f"  {name!r}: {'; '.join(_findings(moves, study.problem))}" for name, moves in by_output.items()]
    variables = len(_free_axes(study.problem))
    taken = gateway.seconds - began
    was_short = taken >= seconds and not _is_tested(count // variables, _RAREST)
    runs = ROUNDS * REPLICATIONS * (variables + 1)
    return lines, runs * taken / (gateway.spent - spent) if was_short else None


def _findings(moves: Moves, problem: sbb.Problem) -> Iterator[str]:
    scope = _scope(moves)
    if not scope:
        yield "no variable was seen to move it"
        return
    own = {axis: moves.alone(axis, scope) for axis in _free_axes(problem)}
    # Where the variables that do matter seldom show it, as with a rare event, another may be as shy.
    rate = min([_RAREST, *(float(own[axis].any(axis=1).mean()) for axis in scope if own[axis].any())])
    untested = [axis for axis in own if axis not in scope and not _is_tested(len(own[axis]), rate)]
    slopes = {axis: _slope(own[axis]) for axis in scope if problem.space.variables[axis].ordered}
    suggested = {
        "depends_on": [] if untested else scope,
        "falls_with": [axis for axis, slope in slopes.items() if slope < 0],
        "rises_with": [axis for axis, slope in slopes.items() if slope > 0],
    }
    if keywords := [f"{key}={_names(axes, problem)!r}" for key, axes in suggested.items() if axes]:
        yield ", ".join(keywords)
    if untested:
        yield f"it moves with {_listed(scope, problem)}, and too few moves tested {_listed(untested, problem)}"
    elif noisy := [axis for axis in scope if _may_be_noise(own[axis])]:
        yield f"{_listed(noisy, problem)} may only shift its random numbers, but these runs cannot tell"


def _free_axes(problem: sbb.Problem) -> list[int]:
    return [axis for axis, last in enumerate(problem.space.box.high) if last]


def _is_tested(moves: int, rate: float) -> bool:
    """Whether so many moves would have met an exception that shows at this rate."""
    return (1 - rate) ** moves <= _MISSED


def _scope(moves: Moves) -> list[int]:
    """The fewest variables that explain every effect, by a greedy cover."""
    unexplained = moves.effects.any(axis=1)
    axes = []
    while unexplained.any():
        axes.append(int(np.count_nonzero(moves.steps[unexplained], axis=0).argmax()))
        unexplained &= moves.steps[:, axes[-1]] == 0
    return sorted(axes)


def _slope(effects: Floats) -> int:
    """1 or -1 if every move that had an effect went that way, and else 0. What seems noise may be a true turn."""
    means = effects.mean(axis=1)
    ways = np.sign(means[means != 0])
    if not _is_tested(len(means), _RAREST) or len(ways) < _FEWEST_EFFECTS or not (ways == ways[0]).all():
        return 0
    return int(ways[0])


def _may_be_noise(effects: Floats) -> bool:
    """Whether they go both ways within one move, and are not clearly alike there nor of one direction."""
    products = effects.prod(axis=1)
    is_clear = _score(products) >= _CLEARLY or abs(_score(effects.mean(axis=1))) >= _CLEARLY
    return _is_tested(len(effects), _RAREST) and bool((products < 0).any()) and not is_clear


def _score(values: Floats) -> float:
    """The mean in standard errors."""
    if len(values) < 2 or not values.any():
        return 0.0
    error = values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() / error) if error else math.copysign(math.inf, values[0])


def _names(axes: list[int], problem: sbb.Problem) -> list[str]:
    return problem.space.names.in_brief(problem.space.variables[axis].name for axis in axes)


def _listed(axes: list[int], problem: sbb.Problem) -> str:
    names = [*map(repr, _names(axes, problem))]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED:,} more"]
    return words.listed(names)
