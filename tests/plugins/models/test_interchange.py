"""The interchange bound on a model of the user's own."""

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.bounds import Optimum

TARGETS = np.array([3.2, 17.9, 8.1, 11.0, 5.8, 14.3])
VARIABLES = {f"x{index}": range(40) for index in range(len(TARGETS))}


class Aiming:
    """Squared distance to a noisy target. A batch's best design is its mean target, rounded into the subset."""

    def __init__(self, sign=1):
        self.sign, self.replications = sign, 0

    def __call__(self, x, rng):
        self.replications += 1
        return self.sign * ((rng.normal(TARGETS) - list(x.values())) ** 2).sum()

    def optimize(self, subproblem):
        targets = np.array([each.rng().normal(TARGETS) for each in subproblem.replications])
        self.replications += len(targets)
        low, high = zip(*((values[0], values[-1]) for values in subproblem.choices.values()), strict=True)
        best = np.clip(targets.mean(axis=0).round(), low, high).astype(int)
        value = self.sign * ((targets - best) ** 2).sum(axis=1).mean()
        return Optimum(value, dict(zip(subproblem.choices, best.tolist(), strict=True)))


@pytest.mark.parametrize(("solve", "sign"), [(sbb.minimize, 1), (sbb.maximize, -1)])
def test_a_model_that_optimises_itself_gets_a_global_gap(solve, sign):
    model = Aiming(sign)
    result = solve(model, VARIABLES, gap=0.5, seed=1, use=["interchange", "sample-optimum"])
    assert (result.guarantee, result.stop_reason) == ("global", "gap")
    loss = ((TARGETS - list(result.x.values())) ** 2 - (TARGETS - TARGETS.round()) ** 2).sum()
    assert loss <= result.gap <= 0.5
    assert model.replications == result.observations


@pytest.mark.parametrize("budget", [30, 400, 3000])
def test_batches_count_against_the_budget(budget):
    model = Aiming()
    result = sbb.minimize(model, VARIABLES, budget=budget, seed=1, use=["interchange", "sample-optimum"])
    assert model.replications == result.observations <= budget


def test_larger_batches_are_stronger_and_no_batch_is_solved_twice():
    problem = sbb.Problem(Aiming(), VARIABLES)
    with sbb.Study(problem, use=["interchange"], without=["bound"], seed=1) as study:
        (provider,), box = study.plugins["bound"], problem.space.box
        small = provider.bound(sbb.Query(box, problem.goal, "test", 0, 4, 2), study)
        large = provider.bound(sbb.Query(box, problem.goal, "test", 0, 1, 8), study)
        assert small.values.mean() < large.values[0] <= small.merged
        spent = study.gateway.spent
        assert (provider.bound(sbb.Query(box, problem.goal, "test", 0, 4, 2), study).values == small.values).all()
        assert study.gateway.spent == spent


def test_a_resumed_run_solves_no_batch_again(tmp_path):
    options = {"gap": 1, "seed": 1, "use": ["interchange", "sample-optimum"], "checkpoint": tmp_path / "run.db"}
    first = sbb.minimize(Aiming(), VARIABLES, **options)
    model = Aiming()
    again = sbb.minimize(model, VARIABLES, **options)
    assert (again.x, again.gap, again.observations) == (first.x, first.gap, first.observations)
    assert model.replications < first.observations / 20


def test_a_plain_function_is_declined():
    with pytest.raises(sbb.Error, match="optimize"):
        sbb.minimize(lambda x, rng: rng.random(), VARIABLES, use=["interchange"])


@pytest.mark.parametrize(
    ("optimum", "complaint"),
    [(1.0, "must return an Optimum"), (Optimum(np.nan), "is a number"), (Optimum(0, {"x": 0}), "not in the subset")],
)
def test_a_wrong_answer_is_refused(optimum, complaint):
    def model(x, rng):
        return rng.random()

    model.optimize = lambda subproblem: optimum
    problem = sbb.Problem(model, {"x": range(9)})
    with sbb.Study(problem, use=["interchange"]) as study, pytest.raises(sbb.Error, match=complaint):
        study.plugins["bound"][0].bound(sbb.Query(sbb.Subset((4,), (8,)), problem.goal, "test", 0, 1), study)
