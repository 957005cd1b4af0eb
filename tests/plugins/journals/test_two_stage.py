"""Problems whose bounds come from solvers, with workers and checkpoints."""

import itertools

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.models import FacilityLocation, Knapsack, PollutionControl, Scenarios

RNG = np.random.default_rng(3)
OPENING, SHIPPING, DEMAND = RNG.uniform(30, 90, 7), RNG.uniform(1, 15, (9, 7)), RNG.uniform(0, 10, (12, 9))
SHORTAGE = 30


def facilities(demand=None, shipping=SHIPPING):
    """Capacity never binds, so each client is served from its nearest open site."""
    return FacilityLocation(OPENING, 1000, shipping, SHORTAGE, demand or Scenarios(DEMAND))


def true_cost(opened):
    opened = np.array(opened, bool)
    return OPENING[opened].sum() + DEMAND.mean(axis=0) @ SHIPPING[:, opened].min(axis=1, initial=SHORTAGE)


OPTIMUM = min(map(true_cost, itertools.product((0, 1), repeat=7)))


def drawn(rng):
    return DEMAND[rng.integers(len(DEMAND))]


class Counting:
    """An executor that counts its items, and meets Ctrl-C at one of them."""

    def __init__(self, interrupt_at=None):
        self.items, self.interrupt_at = 0, interrupt_at

    def map(self, function, sampler, items):
        for index, item in enumerate(items):
            self.items += 1
            if self.items == self.interrupt_at:
                raise KeyboardInterrupt
            yield index, function(sampler, item)

    def close(self):
        pass


@pytest.mark.parametrize(("demand", "gap"), [(None, None), (drawn, "5%")], ids=["listed", "sampled"])
def test_workers_find_the_optimum_to_within_the_gap(demand, gap):
    result = sbb.solve(facilities(demand), workers=2, gap=gap, seed=1)
    assert result.guarantee == ("global" if demand else "exact")
    assert true_cost(list(result.x.values())) - OPTIMUM <= result.gap + 1e-6 <= 0.06 * OPTIMUM


@pytest.mark.parametrize(("demand", "gap"), [(None, None), (drawn, "5%")], ids=["listed", "sampled"])
def test_a_run_resumes_with_its_decision_and_its_bounds(tmp_path, demand, gap):
    def run(executor, file):
        return sbb.solve(facilities(demand), use=executor, checkpoint=tmp_path / file, gap=gap, seed=1)

    whole, rest, none = Counting(), Counting(), Counting()
    run(whole, "whole.db")
    assert run(Counting(interrupt_at=2 * whole.items // 3), "run.db").stop_reason == "interrupted"
    resumed = run(rest, "run.db")
    assert true_cost(list(resumed.x.values())) - OPTIMUM <= resumed.gap + 1e-6 <= 0.06 * OPTIMUM
    assert rest.items < whole.items
    replayed = run(none, "run.db")
    assert (replayed.x, replayed.gap, replayed.observations) == (resumed.x, resumed.gap, resumed.observations)
    assert none.items <= 6  # the spot checks


def test_bounds_stored_under_a_loose_gap_serve_a_tight_one(tmp_path):
    sbb.solve(facilities(), gap="30%", checkpoint=tmp_path / "run.db")
    result = sbb.solve(facilities(), gap=1e-4, checkpoint=tmp_path / "run.db")
    assert (result.value, result.guarantee) == (pytest.approx(OPTIMUM), "exact")
    assert result.gap <= 1e-4


def pollution(power):
    transfer = Scenarios([[[0.5], [0.2]], [[0.3], [0.6]]])
    return PollutionControl([[0, 2], [0, 3]], [[9, 2], [8, 1]], transfer, 1, 3, penalty=lambda excess: excess**power)


@pytest.mark.parametrize(
    "build",
    [
        lambda edit: facilities(shipping=SHIPPING + edit * np.eye(9, 7, 6)),
        lambda edit: facilities(Scenarios(DEMAND + edit * np.eye(12, 9, 8))),
        lambda edit: Knapsack([5, 4, 1 + edit], [2, 2, 9], 4),
    ],
    ids=["a cost", "a scenario", "an item that is never packed"],
)
def test_stored_bounds_are_not_used_for_edited_data(tmp_path, build):
    problem, file = build(0), tmp_path / "run.db"
    values = [sbb.solve(each, checkpoint=file).value for each in (problem, problem, build(0))]
    assert values == [values[0]] * 3
    with pytest.raises(sbb.Error, match="another problem"):
        sbb.solve(build(1), checkpoint=file)


def test_stored_bounds_are_not_used_for_an_edited_function(tmp_path):
    problem, file, replay = pollution(2), tmp_path / "run.db", Counting()
    first = sbb.solve(problem, checkpoint=file)
    for same in (problem, pollution(2)):
        assert sbb.solve(same, checkpoint=file, use=replay).value == first.value
    assert replay.items <= 2 * 6
    with pytest.warns(UserWarning, match="edited .*power"):
        assert sbb.solve(pollution(1), checkpoint=file).value == sbb.solve(pollution(1)).value != first.value
