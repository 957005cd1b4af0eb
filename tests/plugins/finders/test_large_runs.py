"""What a search costs beside its runs must not grow with the budget or eat the time limit."""

from types import SimpleNamespace

import numpy as np
import pytest

import sbbcore as sbb
from sbbcore._simulation import budget
from sbbcore._tree.partition import Partition
from sbbplugins.surfaces import Lattice, Region, Surface

NAMES = [f"n{at}" for at in range(100)]


def test_a_fit_holds_no_more_designs_however_many_were_run():
    problem = sbb.Problem(lambda x, rng: x["a"] + rng.normal(), dict.fromkeys("ab", range(50)))
    with sbb.Study(problem, seed=1, budget=5000) as study:
        study.gateway.run([*(sbb.Runs(point, 0, 1) for point in problem.space.box), sbb.Runs((0, 0), 0, 9)])
        nearby = Surface(study, Region(Lattice(problem), np.array([25, 25]), np.full(2, 25.0))).nearby
    assert len(nearby.designs) == 2000
    assert nearby.counts.max() == 9


@pytest.mark.parametrize("constraints", [[], [sbb.Linear(dict.fromkeys(NAMES, 1), upper=400)]])
def test_the_time_goes_to_runs_and_not_to_counting_subsets(monkeypatch, constraints):
    """On a clock that moves a millisecond for each run and each split."""
    clock, pieces = SimpleNamespace(now=0.0), Partition.pieces

    def ticking(value):
        clock.now += 0.001
        return value

    monkeypatch.setattr(budget, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(Partition, "pieces", lambda *given: ticking(pieces(*given)))
    variables = dict.fromkeys(NAMES, range(10))
    result = sbb.minimize(
        lambda x, rng: ticking(sum(x.values()) + rng.normal()), variables, constraints=constraints, time_limit=1, seed=1
    )
    assert result.seconds < 1.06
    assert result.observations > 800


def test_a_repair_that_is_out_of_time_gives_the_anchor():
    pairs = [sbb.Linear(dict.fromkeys(NAMES[at : at + 2], 1), 1, 1) for at in range(0, 100, 2)]
    problem = sbb.Problem(sum, dict.fromkeys(NAMES, (0, 1)), constraints=pairs)
    anchor, targets = np.arange(100) % 2, np.random.default_rng(0).random((5, 100))
    assert (Lattice(problem, is_late=lambda: True).towards(targets, np.ones(100), anchor) == anchor).all()
    designs, feasible = Lattice(problem).nearest(targets, np.ones(100))
    assert feasible.all()
    assert (designs[:, ::2] + designs[:, 1::2] == 1).all()
