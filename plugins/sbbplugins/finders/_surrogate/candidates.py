"""Candidate designs, found by a random search on the metamodel, which costs no simulation."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from sbbplugins.surfaces import Floats, Ints, Lattice, distinct, points_of

from .metamodel import Metamodel

# The search is a small evolution strategy. It starts from the last fit's designs, so a few generations are enough.
_GENERATIONS = 4
_PARENTS = 8
_OFFSPRING = 70
_SAMPLED_STEPS = 200  # of the single steps from a design, and of the sums of two:
_SAMPLED_EXCHANGES = 40
_JUMPS = 20
_LONGEST_JUMP = 2.5  # times a variable's spread, which reaches across nearly all the designs observed
# Ranges of step sizes, in whitened units, where the designs observed lie at about 1.
_SHORT_STEPS = (0.05, 0.7)  # to refine a good design
_LONG_STEPS = (0.2, 1.5)  # to reach designs whose runs would show the slope
_RELABEL_CHANCE = 0.4  # for each categorical variable, in a step of size 1

# The shortlist has four parts of similar size. Its covariance matrix limits it to about 200 designs.
_BEST_PREDICTED = 50
_BEST_OBSERVED = 40
_NEAREST = 40
_SCATTERED = 60


@frozen(eq=False)
class Shortlist:
    """Some designs with their predictions. The first `observed` of them have been simulated."""

    designs: Ints
    predictions: Floats
    observed: int


def shortlist(lattice: Lattice, model: Metamodel, incumbent: Ints, rng: np.random.Generator) -> Shortlist:
    """The likely winners, and a wider scatter that may say more about the winners than their own runs would."""
    pool = _Pool(lattice, model)
    observed = len(pool.designs)

    pool.add(_random_moves(lattice, incumbent, rng))
    for _ in range(_GENERATIONS):
        best = pool.designs[pool.best(_PARENTS)]
        neighbours = _random_moves(lattice, best[0], rng)
        jumps = _coordinate_jumps(model, best[0], rng)
        parents = best[rng.integers(len(best), size=_OFFSPRING)]
        offspring = _mutate(lattice, model, parents, _SHORT_STEPS, rng)
        pool.add(np.vstack([neighbours, jumps, offspring]))
    best_predicted = pool.best(_BEST_PREDICTED)
    best_observed = np.argsort(pool.predictions[:observed], kind="stable")[:_BEST_OBSERVED]

    first_scattered = len(pool.designs)
    centres = np.tile(pool.designs[best_predicted[0]], (_SCATTERED, 1))
    pool.add(_mutate(lattice, model, centres, _LONG_STEPS, rng))
    scattered = np.arange(first_scattered, len(pool.designs))

    nearest = _nearest_along_axes(pool.designs, incumbent)
    chosen = np.unique(np.concatenate([best_observed, nearest, best_predicted, scattered]))
    return Shortlist(pool.designs[chosen], pool.predictions[chosen], observed=int((chosen < observed).sum()))


class _Pool:
    """Every design tried on the metamodel, with its prediction. Those that it was fitted to come first."""

    def __init__(self, lattice: Lattice, model: Metamodel) -> None:
        self._lattice = lattice
        self._model = model
        fitted = dict(zip(points_of(model.designs), model.fitted, strict=True))
        self._points = set(fitted)
        self.designs: Ints = np.array(list(fitted))
        self.predictions: Floats = np.array(list(fitted.values()))

    def best(self, count: int) -> Ints:
        return np.argsort(self.predictions, kind="stable")[:count]

    def add(self, targets: Floats) -> None:
        """Try the design nearest to each target, if it is feasible, new and in the trust region."""
        feature_map = self._model.feature_map
        designs, feasible = self._lattice.nearest(targets, feature_map.scales)
        designs = distinct(designs[feasible & feature_map.in_trust_region(designs)])
        is_new = np.array([point not in self._points for point in points_of(designs)], dtype=bool)
        if is_new.any():
            new = designs[is_new]
            self._points.update(points_of(new))
            self.designs = np.vstack([self.designs, new])
            self.predictions = np.append(self.predictions, self._model.means(new))


def _random_moves(lattice: Lattice, design: Ints, rng: np.random.Generator) -> Floats:
    """A sample of the single steps from a design and of the sums of two. They may still need repair."""
    unit = np.eye(len(design))
    ups = (unit * lattice.steps)[lattice.ordinal]
    moves = [ups, -ups]
    for axis in lattice.categorical:
        shifts = np.arange(lattice.low[axis], lattice.high[axis] + 1) - design[axis]
        moves.append(np.outer(shifts[shifts != 0], unit[axis]))
    steps = rng.permutation(np.vstack(moves))[:_SAMPLED_STEPS]
    exchanges = steps[rng.integers(len(steps), size=(2, _SAMPLED_EXCHANGES))].sum(axis=0)
    targets: Floats = design + np.vstack([steps, exchanges])
    return targets


def _mutate(
    lattice: Lattice, model: Metamodel, parents: Ints, steps: tuple[float, float], rng: np.random.Generator
) -> Floats:
    """A normal step from each parent, of a size that is log-uniform in the given range."""
    shortest, longest = steps
    sizes = shortest * (longest / shortest) ** rng.random((len(parents), 1))
    axes = model.feature_map.axes
    directions = rng.standard_normal((len(parents), len(axes))) @ axes
    is_relabelled = ~lattice.ordinal & (rng.random(parents.shape) < _RELABEL_CHANCE * sizes)
    labels = rng.integers(lattice.low, lattice.high, parents.shape, endpoint=True)
    return np.where(is_relabelled, labels, parents + sizes * directions)


def _coordinate_jumps(model: Metamodel, design: Ints, rng: np.random.Generator) -> Floats:
    """Long moves in one variable each. Where effects add up, they reach a variable's other local optima."""
    moved = np.eye(len(design))[rng.integers(len(design), size=_JUMPS)]
    lengths = rng.uniform(-_LONGEST_JUMP, _LONGEST_JUMP, (_JUMPS, 1))
    targets: Floats = design + moved * model.feature_map.scales * lengths
    return targets


def _nearest_along_axes(designs: Ints, centre: Ints) -> Ints:
    """The rows nearest to the centre, of those that differ from it in one variable at most."""
    rows = np.flatnonzero((designs != centre).sum(axis=1) <= 1)
    distances = np.abs(designs[rows] - centre).sum(axis=1)
    return rows[np.argsort(distances, kind="stable")[:_NEAREST]]
