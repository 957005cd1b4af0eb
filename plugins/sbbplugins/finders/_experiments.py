"""Which designs are run. Blocks map designs to their numbers of replications."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import HALF_STEP, Floats, Ints, Region, points_of

Blocks = list[Counter[sbb.Point]]

# Designs. More runs go to replications, which cost a fit nothing.
_LARGEST_HYPERCUBE = 600
_LARGEST_STEP = 128
_HYPERCUBE_BLOCK = 24  # enough to tell a scenario's effect, while the hypercube still meets several
_REPEATED = 6  # runs for each variable, from which a step is run twice to tell noise from misfit, as `bus` needs
TRIPLE = 3
_TOWARDS_AN_END = 0.7  # of the way, at most. Many models blow up there: FIXEDSAN-1 gains 2% of its progress by this
_SWEEP_SHARE = 1 / 2  # of the search, or of so many runs, if that gives each design enough for a variance:
_LONGEST_SWEEP = 1000
_SWEPT_RUNS = 4


def latin_hypercube(region: Region, runs: float, rng: np.random.Generator) -> Blocks:
    """Over the region (McKay, Beckman and Conover 1979). Its centre is run twice, for a first sign of the noise."""
    count = int(np.clip(runs, 2, _LARGEST_HYPERCUBE))
    low, high = region.ends(1)
    strata = rng.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    targets = low - HALF_STEP + (strata + rng.random(strata.shape)) / count * (high - low + 1)
    designs = region.lattice.scattered(targets, region.radii, region.centre, rng)
    designs[[0, -1]] = region.centre
    blocks = np.array_split(designs, max(1, count // _HYPERCUBE_BLOCK))
    return [Counter(max(1, round(runs / count)) * points_of(block)) for block in blocks]


def sweep(study: sbb.Study) -> Blocks:
    """Few designs are all run on the same scenarios. They need follow no surface, nor a declared direction."""
    runs = _SWEEP_SHARE * min(study.horizon, study.capacity, _LONGEST_SWEEP)
    designs = study.problem.space.listing(int(runs / _SWEPT_RUNS))
    return [Counter(int(runs / len(designs)) * designs)] if designs else []


def pairs(region: Region, runs: float, rng: np.random.Generator, lead: Floats | None = None) -> Floats:
    """The targets of about so many runs: the centre between an antithetic pair, again and again. The curvature cancels
    in a pair, so it shows a slope.

    A search without limits gives a `lead`, by which they lie off the centre. One under limits may need the ends of
    whole variables, and keeps away only from those of continuous ones.
    """
    lattice = region.lattice
    is_repeated = lead is not None and runs >= _REPEATED * lattice.dimension
    count = math.ceil(min(runs / (1 + is_repeated), _LARGEST_STEP) / TRIPLE)
    units = rng.uniform(-1, 1, (count, len(region.centre)))
    moves = units[:, lattice.ordinal] @ region.axes + HALF_STEP * units
    moves = np.array([side * move for move in moves for side in (-1, 0, 1)]) + (0.0 if lead is None else lead)
    room = np.where(moves > 0, lattice.high - region.centre, region.centre - lattice.low)
    shares = np.minimum(1.0, (_TOWARDS_AN_END * room + HALF_STEP) / (region.radii + HALF_STEP))
    return np.asarray(region.centre + moves * np.where(lattice.is_continuous | (lead is not None), shares, 1.0))


def in_blocks(designs: Ints, runs: float, triples: int) -> Blocks:
    """So many triples share their scenarios, and are repeated to make up the runs."""
    tables = designs.reshape(-1, TRIPLE, designs.shape[1])
    blocks = np.array_split(tables, max(1, len(tables) // triples))
    replications = max(1, round(runs / len(designs)))
    return [Counter(replications * points_of(block.reshape(-1, designs.shape[1]))) for block in blocks]
