"""The fit of a goal without limits, against known means, noise and curvatures."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.surfaces import NARROWEST, Aim, Lattice, Region, Surface, newton_steps, points_of, shortlist

GRID = np.array(list(itertools.product(range(3, 18), repeat=2)))


def valley(a, b):
    return (a - 9) ** 2 + (a - b - 2) ** 2 / 2


def fitted(objective):
    """From 160 designs, in blocks of 8 that share 4 scenarios."""
    study = sbb.Study(sbb.Problem(objective, dict.fromkeys("ab", range(21))), seed=1, budget=5000)
    for number, block in enumerate(np.split(np.random.default_rng(1).permutation(GRID)[:160], 20)):
        study.gateway.run(sbb.Runs(point, 4 * number, 4 * number + 4) for point in points_of(block))
    return Surface(study, Region(Lattice(study.problem), np.array([10, 10]), np.full(2, 7.0)))


@pytest.mark.parametrize("common", [0, 50])
def test_common_noise_is_told_from_the_rest_and_the_optimum_is_found(common):
    surface = fitted(lambda x, rng: valley(**x) + common * rng.normal() + 4 * rng.normal(size=(21, 21))[*x.values()])
    assert math.sqrt(surface.goal.noise.own) == pytest.approx(4, rel=0.2)
    assert math.sqrt(surface.goal.noise.common) == pytest.approx(common, rel=0.35, abs=1.5)
    assert (surface.goals(GRID) - valley(*GRID.T)).std() < 1  # half the standard error of a design's own runs
    (step,) = newton_steps(surface, np.array([12, 12]), np.zeros(1))
    assert step == pytest.approx([-3, -5], abs=0.5)


def test_where_the_noise_is_slight_the_best_design_that_has_run_is_the_best():
    heights = 30 * np.random.default_rng(0).normal(size=(21, 21))
    surface = fitted(lambda x, rng: valley(**x) + heights[*x.values()] + rng.normal(0, 0.1))
    best = min(points_of(surface.nearby.designs), key=lambda point: valley(*point) + heights[point])
    assert math.sqrt(surface.goal.misfit) == pytest.approx(30, rel=0.3)
    assert shortlist(Aim(surface, math.inf, caution=0), 1, np.random.default_rng(0)).best == best


@given(st.integers(0, 1000))
def test_a_region_spans_its_moves_but_is_never_thinner_than_the_lattice(seed):
    lattice = Lattice(sbb.Problem(sum, dict.fromkeys("abc", range(1000))))
    moves = np.random.default_rng(seed).normal(0, 30, (2, 3))
    region = Region.spanning(lattice, np.full(3, 500), moves)
    normal = np.cross(*moves) / np.linalg.norm(np.cross(*moves))
    assert region.axes.T @ region.axes == pytest.approx(moves.T @ moves + NARROWEST**2 * np.outer(normal, normal))
    assert region.offsets(region.centre + region.axes) == pytest.approx(np.eye(3), abs=1e-9)
