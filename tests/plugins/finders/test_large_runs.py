"""What a search costs beside its runs must not grow with the budget or eat the time limit."""

from types import SimpleNamespace

import numpy as np
import pytest

import sbbcore as sbb
from sbbcore._simulation import budget
from sbbcore._tree.partition import Partition
from sbbplugins.finders._surrogate import search
from sbbplugins.surfaces import Lattice

NAMES = [f"n{at}" for at in range(100)]


def test_restarts_do_not_pile_up_samples_for_the_fit(monkeypatch):
    class Enough(BaseException):
        pass

    calls = []

    def first_fit(lattice, samples, previous):
        raise Enough(len(samples), len(calls))

    def bowl(x, rng):
        calls.append(x)
        return sum((at - 9) ** 2 for at in x.values()) + rng.normal()

    monkeypatch.setattr(search, "Metamodel", first_fit)
    with pytest.raises(Enough) as caught:
        sbb.minimize(bowl, dict.fromkeys("abcde", range(30)), budget=30_000, seed=1)
    fitted, spent = caught.value.args
    assert fitted < 700 < spent / 10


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
