"""Workers, checkpoints and interrupts."""

import signal

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import Recourse, Solver, TwoStage
from sbbplugins.twostage._subproblem.warm_model import WarmModel
from tests.plugins.twostage.small import Kind, small


@pytest.fixture
def solved(monkeypatch):
    """A list that grows by one for each program that this process solves for a scenario."""
    calls, load = [], WarmModel.set_scenario
    monkeypatch.setattr(WarmModel, "set_scenario", lambda *arguments: calls.append(load(*arguments)))
    return calls


def test_workers_solve_every_scenario(solved):
    case = small(1, Kind(integer=True))
    result = sbb.solve(case.problem(), workers=2)
    assert result.value == pytest.approx(case.least(case.problem().space), rel=1e-4)
    assert result.observations > len(solved) == 0


def test_an_exact_run_resumes_with_its_decision_and_bounds(tmp_path, solved):
    problem, path = small(1, Kind(integer=True)).problem(), tmp_path / "run.db"
    first = sbb.solve(problem, gap="20%", checkpoint=path)
    solved.clear()
    again = sbb.solve(problem, gap="20%", checkpoint=path)
    assert (again.x, again.value, again.gap, again.observations) == (
        first.x,
        first.value,
        first.gap,
        first.observations,
    )
    assert not solved
    tighter = sbb.solve(problem, checkpoint=path)
    assert tighter.value == pytest.approx(sbb.solve(problem).value, rel=1e-4)
    assert tighter.gap <= 1e-4 * tighter.value


def test_a_sampled_run_resumes_without_solving_again(tmp_path, solved):
    problem, path = small(0, Kind()).unlisted(), tmp_path / "run.db"
    first = sbb.solve(problem, gap=2, checkpoint=path, seed=3)
    solved.clear()
    again = sbb.solve(problem, gap=2, checkpoint=path)
    assert (again.x, again.value, again.gap) == (first.x, first.value, first.gap)
    assert len(solved) < 20  # the checkpoint runs a few again, to see that the model is the same


def test_ctrl_c_inside_highs_ends_the_run_with_what_it_had_found(monkeypatch):
    def interrupted(solver, seconds=float("inf")):
        if solver.is_mip:
            solver.highs.cbMipImprovingSolution.subscribe(lambda event: signal.raise_signal(signal.SIGINT))
        return run(solver, seconds)

    rng, run = np.random.default_rng(0), Solver.run
    weights = rng.integers(1, 100, (8, 60))
    recourse = Recourse(
        objective=np.full(8, 3), matrix=np.eye(8), technology=weights, row_lower=weights.sum(axis=1) / 2
    )
    prices = {f"item {index}": float(price) for index, price in enumerate(weights.mean(axis=0))}
    monkeypatch.setattr(Solver, "run", interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background ignores Ctrl-C
    result = sbb.solve(TwoStage(dict.fromkeys(prices, range(2)), recourse, cost=prices))
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    x = np.array([*result.x.values()])
    shortage = np.maximum(weights.sum(axis=1) / 2 - weights @ x, 0).sum()
    assert (result.stop_reason, result.value) == ("interrupted", pytest.approx(weights.mean(axis=0) @ x + 3 * shortage))
