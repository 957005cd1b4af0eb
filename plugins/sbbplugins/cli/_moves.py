"""What moving one variable does to each output: elementary effects (Morris 1991).

From a random design, one variable moves to another value, and both designs are run on the same scenarios. Where a
constraint forbids that, as a fixed total does, a second variable moves the other way.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]

ROUNDS = 30  # at most. Each moves every variable once
REPLICATIONS = 2  # of a move. The product of its two effects has a positive mean just where the move has an effect
_STREAM = "declarations"
_TRIES = 20  # at a move that the constraints allow
_ROUNDING = 1e-9  # of the two values compared: a smaller effect is none


@frozen(eq=False)
class Moves:
    """Row by row: the `steps` of all variables, and an output's `effects` in each replication.

    An effect is NaN where only one of the two designs gave a number. A move in which neither did is left out.
    """

    steps: NDArray[np.int64]
    effects: Floats

    def alone(self, axis: int, scope: list[int]) -> Floats:
        """The effects of raising the variable, in the moves that change no other of the scope."""
        others = [each for each in scope if each != axis]
        is_alone = (self.steps[:, axis] != 0) & ~self.steps[:, others].any(axis=1)
        return np.asarray(self.effects[is_alone] * np.sign(self.steps[is_alone, axis])[:, None])


def move(study: sbb.Study, seconds: float) -> tuple[int, dict[str, Moves]]:
    """As many moves as there is time for: their number, and what they did to each output that is a mean."""
    gateway = study.gateway
    until = gateway.seconds + seconds
    pairs = []
    for pair in _pairs(study):
        if gateway.seconds >= until or gateway.left < 2 * REPLICATIONS:
            break
        gateway.run(pair)
        pairs.append(pair)
    pairs = [pair for pair in pairs if not any(runs.point in gateway.excluded for runs in pair)]
    pooled = {name for name, output in study.problem.outputs.items() if output.is_pooled}
    names = [name for name in gateway.observations.columns if name not in pooled] if pairs else []
    steps = np.array([np.subtract(moved.point, base.point) for base, moved in pairs])
    values = ([[gateway.values(runs, sbb.Measure.of(name)) for runs in pair] for pair in pairs] for name in names)
    return len(pairs), {name: _moves(steps, np.array(each)) for name, each in zip(names, values, strict=True)}


def _moves(steps: NDArray[np.int64], values: Floats) -> Moves:
    """The `values` are by move, design and replication."""
    values = np.where(np.isfinite(values), values, np.nan)
    is_unknown = np.asarray(np.isnan(values).all(axis=1))
    changes = values[:, 1] - values[:, 0]
    is_none = is_unknown | (np.abs(changes) <= _ROUNDING * np.abs(values).max(axis=1))
    tells = ~is_unknown.all(axis=1)
    return Moves(steps[tells], np.where(is_none, 0.0, changes)[tells])


def _pairs(study: sbb.Study) -> Iterator[tuple[sbb.Runs, sbb.Runs]]:
    space = study.problem.space
    rng = study.rng("declarations")
    for turn in range(ROUNDS):
        base = space.draw(space.box, rng) or study.problem.feasible_point(rng)
        replications = REPLICATIONS * turn, REPLICATIONS * (turn + 1), _STREAM
        # Many variables matter, or turn, only near one end of their range, which random values would seldom meet.
        ends = (space.box.low, space.box.high, None)[turn % 3]
        for moved in _moved_designs(study.problem, base, ends, rng):
            yield sbb.Runs(base, *replications), sbb.Runs(moved, *replications)


def _moved_designs(
    problem: sbb.Problem, base: sbb.Point, ends: sbb.Point | None, rng: np.random.Generator
) -> Iterator[sbb.Point]:
    space = problem.space
    for axis, variable in enumerate(space.variables):
        for attempt in range(_TRIES):
            design = np.array(base)
            design[axis] = rng.integers(len(variable.values))
            if ends is not None and variable.ordered and not attempt:
                design[axis] = ends[axis]
            if attempt >= _TRIES // 4:
                design[rng.integers(len(base))] -= design[axis] - base[axis]
            point = tuple(design.tolist())
            if point != base and space.allows(point):
                yield point
                break
