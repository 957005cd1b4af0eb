"""A space-filling first experiment: a Latin hypercube (McKay, Beckman and Conover 1979), then closer looks.

It finds the region where variables or runs are few, and a population would settle in any local optimum.
"""

from __future__ import annotations

import numpy as np

from sbbplugins.surfaces import HALF_STEP, Floats, Ints, Lattice, distinct, points_of

from .._blocking import Experiment, Experimenter, rank_samples

_BLOCK_SIZE = 24  # designs: enough for a block's median to stand for its common noise

_AMPLE = 1.5  # times the samples that a fit can hold; with fewer runs, all go to the hypercube
# With ample runs, the hypercube gets half of them. Each later stage samples round the best designs of the one before.
_STAGE_SHARES = (0.3, 0.2)
_CONTRACTION = 0.6  # of the radius in each stage; it starts from the hypercube's spacing
_LEAST_RADIUS = 0.3  # positions, so that some offspring differ from their parent
_OFFSPRING = 4  # of each parent
_FEWEST_PARENTS = 4  # so that one lucky run cannot decide the region
_BACKGROUND_DIVISOR = 3  # a third of the samples returned are from the hypercube, to show the fit the whole space


def initial_design(
    lattice: Lattice,
    experimenter: Experimenter,
    anchor: Ints,
    allowance: int,
    capacity: int,
    rng: np.random.Generator,
    *,
    nominate: bool,
) -> Experiment:
    """Spends about `allowance` runs, and returns about `capacity` samples at most. The `anchor` is feasible.

    With `nominate`, the best design of the stage in hand is the answer meanwhile.
    """

    def observe(designs: Ints, replications: int) -> Experiment:
        groups = np.array_split(designs, max(1, len(designs) // _BLOCK_SIZE))
        blocks = [dict.fromkeys(points_of(group), replications) for group in groups]
        return experimenter.observe(blocks, nominate=nominate)

    if allowance <= _AMPLE * capacity:
        designs = _latin_hypercube(lattice, anchor, min(allowance, capacity), rng)
        return (yield from observe(designs, 1))

    count = allowance // 2
    samples = yield from observe(_latin_hypercube(lattice, anchor, count, rng), 1)
    if len(samples) <= capacity:
        return samples

    background = samples[: capacity // _BACKGROUND_DIVISOR]
    room_in_fit = capacity * (_BACKGROUND_DIVISOR - 1) // _BACKGROUND_DIVISOR
    radius = lattice.window_sizes / count ** (1 / lattice.dimension)
    for stage, share in enumerate(_STAGE_SHARES, 1):
        runs = int(share * allowance)
        size = min(runs, room_in_fit) if stage == len(_STAGE_SHARES) else runs
        radius = _CONTRACTION * radius
        best = rank_samples(samples)[: max(_FEWEST_PARENTS, size // (1 + _OFFSPRING))]
        parents = np.array([samples[row].point for row in best])
        designs = _with_offspring(lattice, parents, radius, rng)
        samples = yield from observe(designs, max(1, runs // len(designs)))
    return background + samples


def _latin_hypercube(lattice: Lattice, anchor: Ints, count: int, rng: np.random.Generator) -> Ints:
    """The anchor, and a feasible design near each of so many points."""
    strata = rng.permuted(np.tile(np.arange(count), (len(anchor), 1)), axis=1).T
    shares = (strata + rng.random(strata.shape)) / count
    targets = lattice.window[0] - HALF_STEP + shares * lattice.window_sizes
    return distinct(np.vstack([anchor, lattice.towards(targets, lattice.window_sizes, anchor)]))


def _with_offspring(lattice: Lattice, parents: Ints, radius: Floats, rng: np.random.Generator) -> Ints:
    """The parents and normal steps from them, shuffled so that no block gets all the best."""
    centres = np.repeat(parents, _OFFSPRING, axis=0)
    steps = lattice.ordinal * (radius + _LEAST_RADIUS) * rng.standard_normal(centres.shape)
    offspring = lattice.towards(centres + steps, lattice.window_sizes, parents[0])
    return rng.permutation(distinct(np.vstack([parents, offspring])))
