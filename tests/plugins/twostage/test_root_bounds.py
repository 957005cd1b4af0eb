"""Integer recourse that takes branching: root nodes give bounds, and a design that survives them is solved in full."""

import itertools
from functools import cache

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, RecourseSampler, TwoStage, Uncertainty
from sbbplugins.twostage._benders.exact.evaluation import Evaluator
from sbbplugins.twostage._subproblem.solves import Solves

ITEMS, ROWS, SCENARIOS, STEPS, ROOM_PER_STEP = 16, 4, 3, 3, 40
NAMES = ("first", "second")


class Knapsacks:
    """Buy room in two of four knapsack rows, and then pack. Profits follow weights, which makes packing hard."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        weights = rng.integers(10, 100, (ROWS, ITEMS))
        profits = weights.mean(axis=0) + rng.uniform(0, 3, ITEMS)
        self.room = rng.uniform(330, 400, (SCENARIOS, ROWS)) - [60, 60, 0, 0]
        price = rng.uniform(10, 20)
        packings = np.array(list(itertools.product([0, 1], repeat=ITEMS)))
        self._loads, self._profits = packings @ weights.T, packings @ profits
        recourse = Recourse(
            objective=-profits,
            matrix=weights,
            technology=-ROOM_PER_STEP * np.eye(ROWS, 2),
            row_upper=0,
            upper=1,
            integer=True,
        )
        self.problem = TwoStage(
            dict.fromkeys(NAMES, range(STEPS)),
            recourse,
            Uncertainty.listed(self.room),
            [RandomEntries("rhs", range(ROWS), row=range(ROWS))],
            cost=dict.fromkeys(NAMES, price),
        )
        self.values = {
            steps: price * sum(steps) + self.costs(steps).mean() for steps in itertools.product(range(STEPS), repeat=2)
        }

    def costs(self, steps):
        """By scenario, from trying every packing."""
        rooms = self.room + ROOM_PER_STEP * np.r_[steps, 0, 0]
        return np.array([-self._profits[(self._loads <= room).all(axis=1)].max() for room in rooms])

    def solve_from_the_worst(self):
        """So that the optimum is met when there is already a design to beat."""
        worst = max(self.values, key=self.values.get)
        return sbb.solve(self.problem, start=dict(zip(NAMES, worst, strict=True)))


knapsacks = cache(Knapsacks)


@pytest.fixture
def designs(monkeypatch):
    """The designs that were left open by a root node, and those that had a scenario solved in full."""
    left_open, in_full = set(), set()
    bracket_at_root, solve = Solves.bracket_at_root, Solves.solve

    def watched_root(self, levels, data):
        low, high = bracket_at_root(self, levels, data)
        if (low < high).any():
            left_open.add(tuple(levels))
        return low, high

    def watched_solve(self, levels, data):
        in_full.add(tuple(levels))
        return solve(self, levels, data)

    monkeypatch.setattr(Solves, "bracket_at_root", watched_root)
    monkeypatch.setattr(Solves, "solve", watched_solve)
    return left_open, in_full


def test_a_root_node_brackets_the_true_cost():
    case = knapsacks(0)
    solver = RecourseSampler(case.problem, sbb.Options()).solver
    for steps in [(0, 0), (2, 1), (1, 2)]:
        low, high = solver.bracket_at_root(np.array(steps, float), case.room, seconds=60)
        assert (low <= case.costs(steps) + 1e-6).all()
        assert (high >= case.costs(steps) - 1e-6).all()
        assert (low < high).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_design_that_survives_its_root_nodes_gets_its_true_value(seed, designs):
    case = knapsacks(seed)
    result = case.solve_from_the_worst()
    steps = tuple(result.x.values())
    assert result.value == pytest.approx(case.values[steps], abs=1e-6)
    assert result.value - min(case.values.values()) <= result.gap + 1e-6
    assert result.gap <= 1e-4 * abs(result.value)
    left_open, in_full = designs
    assert steps in left_open & in_full


def test_a_design_can_lose_on_its_root_nodes_alone(designs):
    sbb.solve(knapsacks(0).problem)
    left_open, in_full = designs
    assert left_open - in_full


def test_no_design_is_bounded_above_its_true_value(monkeypatch):
    bounds, evaluate = [], Evaluator.evaluate

    def watched(self, point, cutoff):
        answer = evaluate(self, point, cutoff)
        bounds.append((point, answer.bound))
        return answer

    monkeypatch.setattr(Evaluator, "evaluate", watched)
    case = knapsacks(0)
    case.solve_from_the_worst()
    assert len(bounds) > 2
    for point, bound in bounds:
        assert bound <= case.values[point] + 1e-6
