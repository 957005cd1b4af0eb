"""Workers, checkpoints and interrupts."""

import pytest

import sbbcore as sbb
from sbbplugins.twostage import Solver, _listed
from sbbplugins.twostage._scenario import ScenarioSolver
from tests.plugins.twostage.small import Kind, small


@pytest.fixture
def solved(monkeypatch):
    """A list that grows by one for each program that this process solves for a scenario."""
    calls, load = [], ScenarioSolver._load
    monkeypatch.setattr(ScenarioSolver, "_load", lambda *arguments: calls.append(load(*arguments)))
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


def test_an_interrupt_inside_highs_keeps_what_it_had_found(monkeypatch):
    def interrupted(solver, seconds=float("inf")):
        status = run(solver, seconds)
        if solver.is_mip:
            raise KeyboardInterrupt
        return status

    run, case = Solver.run, small(1, Kind(random_recourse=True))
    monkeypatch.setattr(_listed, "_HARD", 1)
    monkeypatch.setattr(Solver, "run", interrupted)
    result = sbb.solve(case.problem())
    assert result.value == pytest.approx(case.mean(result.x))
    assert result.gap is None or case.mean(result.x) - case.least(case.problem().space) <= result.gap + 1e-6
