import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.finders._descent import Descent
from tests.benchmarks.noisy_cases import CASES, powell


def cube(count, values):
    return {f"x{axis}": values for axis in range(count)}


def bowl(centre, deviation=1.0):
    """Its noise differs from design to design, so common random numbers do not cancel it."""

    def objective(x, rng):
        own = np.random.default_rng([int(rng.integers(2**32)), *x.values()])
        return sum((value - centre) ** 2 for value in x.values()) + deviation * own.standard_normal()

    return objective


# The best mean regret among the peers of tests/benchmarks/regret.py, rounded up to the next design.
@pytest.mark.parametrize(("name", "peers"), [("miller-shaw", 0.09), ("ellipsoid", 40), ("fixed-total", 12)])
def test_it_does_as_well_as_the_best_peer(name, peers):
    case = CASES[name]
    result = sbb.solve(case.problem(), budget=case.budget, seed=1)
    assert case.regret(tuple(result.x.values())) <= peers
    assert result.observations <= case.budget


def test_a_hundred_runs_follow_a_narrow_valley():
    """TPE, with one run a trial, has a mean regret of about 100,000 here."""

    def objective(x, rng):
        return powell(np.subtract(list(x.values()), [31, -47, 18, -22])) + rng.normal(0, 30)

    answers = [sbb.minimize(objective, cube(4, range(-100, 101)), budget=120, seed=seed).x for seed in (1, 2, 3)]
    assert np.mean([powell(np.subtract(list(x.values()), [31, -47, 18, -22])) for x in answers]) < 50_000


def test_a_long_slope_that_ends_in_a_wall_is_descended_on_shared_noise():
    def cost(x, rng):
        lengths = np.array(x["x"])
        return float(lengths @ rng.exponential(size=6) + (1 / lengths).sum())

    result = sbb.minimize(cost, {"x": sbb.Vector(sbb.Real(0.01, 100), 6)}, start={"x": [10] * 6}, budget=1500, seed=1)
    assert sum(length + 1 / length - 2 for length in result.x["x"]) < 48.6 / 3  # of the start's regret


def test_labels_and_uneven_values():
    # One unlucky label costs 0.6, so the peers' 0.3 is a bar for the mean and not for each seed.
    case = CASES["workshop"]
    results = [sbb.solve(case.problem(), budget=case.budget, seed=seed) for seed in (1, 2, 3, 4)]
    assert np.mean([case.regret(tuple(result.x.values())) for result in results]) <= 0.3


def test_twenty_variables():
    result = sbb.minimize(bowl(7), cube(20, range(40)), budget=800, seed=1)
    assert result.x == cube(20, 7)


@pytest.mark.parametrize(
    ("constraint", "allows", "best"),
    [
        (sbb.Linear(cube(4, 1), 48, 48), lambda a, b, c, d: a + b + c + d == 48, (12, 12, 12, 12)),
        (lambda x: sum(x.values()) == 48, lambda a, b, c, d: a + b + c + d == 48, (12, 12, 12, 12)),
        (sbb.Linear({"x0": 3, "x1": 7}, 61, 61), lambda a, b, c, d: 3 * a + 7 * b == 61, (4, 7, 5, 5)),
        (lambda x: x["x0"] * x["x1"] >= 64, lambda a, b, c, d: a * b >= 64, (8, 8, 5, 5)),
    ],
)
def test_it_moves_within_constraints_and_never_simulates_beyond_them(constraint, allows, best):
    def objective(x, rng):
        assert allows(*x.values())
        return bowl(5)(x, rng)

    result = sbb.minimize(objective, cube(4, range(30)), constraints=[constraint], budget=900, seed=2)
    assert tuple(result.x.values()) == best


def test_a_start_that_nothing_else_would_find_is_kept():
    def needle(x, rng):
        return bowl(5)(x, rng) / 100 - 100 * all(abs(value - 40) <= 1 for value in x.values())

    result = sbb.minimize(needle, cube(6, range(50)), start=cube(6, 41), budget=1200, seed=1)
    assert result.value < -20


def test_a_run_is_a_function_of_its_seed():
    def trace(seed):
        result = sbb.minimize(bowl(5, 20), cube(4, range(30)), budget=500, seed=seed)
        return list(result.study.gateway.observations.rows[sbb.SEARCH])

    assert trace(3) == trace(3) != trace(4)


def test_an_interrupted_run_has_a_good_answer():
    def stop(progress):
        if progress.observations > 700:
            raise KeyboardInterrupt

    result = sbb.minimize(bowl(70), cube(5, range(100)), budget=3000, seed=1, progress=stop)
    assert result.stop_reason == "interrupted"
    assert all(abs(value - 70) <= 3 for value in result.x.values())


def test_with_a_gap_it_settles_long_before_the_budget():
    result = sbb.minimize(bowl(5), cube(4, range(30)), gap=0.5, budget=100_000, seed=1)
    assert (result.x, result.guarantee, result.stop_reason) == (cube(4, 5), "local", "gap")
    assert result.observations < 5000


def test_a_small_space_is_compared_whole():
    result = sbb.minimize(bowl(2), cube(2, range(5)), gap=0.5, seed=1)
    assert (result.x, result.guarantee) == (cube(2, 2), "global")


def test_a_limit_is_met_at_little_extra_cost():
    case = CASES["desks"]
    result = sbb.solve(case.problem(), budget=case.budget, seed=1)
    assert result.feasible
    assert case.meets_limit(tuple(result.x.values()))
    assert case.regret(tuple(result.x.values())) <= 0.04 * case.best


def test_a_limit_is_followed_among_too_many_variables_for_a_surface():
    def shortfall(x, rng):
        return 800 - sum(x.values()) + rng.normal(0, 5)

    # The search starts in the middle, at a total of 700, and the cost alone would lead it down from there.
    problem = sbb.Problem(shortfall, cube(70, range(21)), cost=cube(70, 1), outputs={"value": sbb.Output(at_most=0)})
    with sbb.Study(problem, seed=1, budget=5000) as study:
        rounds = Descent(study).rounds()
        while study.gateway.spent < 1500:
            study.gateway.run(next(rounds))
        assert sum(study.answer) == pytest.approx(800, abs=50)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    result = sbb.minimize(lambda x, rng: offset + scale * bowl(5)(x, rng), cube(4, range(30)), budget=600, seed=1)
    assert result.x == cube(4, 5)


@pytest.mark.parametrize("beyond", [1e9, float("nan")])
def test_the_optimum_may_lie_at_a_cliff_or_beside_designs_that_fail(beyond):
    def objective(x, rng):
        return beyond if x["x0"] < 8 else bowl(5)(x, rng)

    result = sbb.minimize(objective, cube(4, range(20)), budget=900, seed=1, on_failure="exclude")
    assert tuple(result.x.values()) == (8, 5, 5, 5)


def test_when_every_design_fails_there_is_no_answer():
    result = sbb.minimize(lambda x, rng: float("nan"), cube(2, range(20)), budget=150, seed=1, on_failure="exclude")
    assert result.x is None


def distances_on_the_way(variables, budget, **options):
    """For each progress report of the search: the share of the budget spent, and the answer's true regret."""
    trace = []

    def watch(progress):
        trace.append((progress.observations / budget, sum((value - 70) ** 2 for value in progress.x.values())))
        if progress.observations > budget / 4:
            raise KeyboardInterrupt

    sbb.minimize(bowl(70), cube(variables, range(100)), budget=budget, seed=1, progress=watch, **options)
    return trace


@pytest.mark.parametrize(("variables", "budget"), [(2, 3000), (6, 400), (4, 12_000)])
def test_the_answer_is_the_best_so_far_from_the_first_round(variables, budget):
    # A random design is expected to be off by 1,250 a variable.
    trace = distances_on_the_way(variables, budget)
    assert max(regret for _, regret in trace) < 600 * variables
    assert trace[-1][1] < trace[0][1]


@pytest.mark.parametrize("variables", [2, 5, 70])
def test_a_poor_start_is_soon_replaced(variables):
    trace = distances_on_the_way(variables, 3000, start=cube(variables, 0))
    assert all(regret < variables * 70**2 for share, regret in trace if share > 0.05)


@pytest.mark.parametrize("variables", [5, 70])
def test_a_good_start_stays_the_answer_while_a_population_is_worse(variables):
    trace = distances_on_the_way(variables, 3000, start=cube(variables, 70))
    assert {regret for _, regret in trace} == {0}


def test_a_search_that_strays_into_a_far_valley_comes_back():
    """In this seed the fit leads away from the centre, whose own runs are the lowest of all."""
    case = CASES["powell"]
    assert case.regret(tuple(sbb.solve(case.problem(), budget=400, seed=26).x.values())) < 100


def test_a_start_of_zero_takes_its_scale_from_a_variable_with_the_same_range():
    def objective(x, rng):
        return (x["a"] - 30) ** 2 + (x["b"] - 20) ** 2 + rng.normal()

    variables = dict.fromkeys("ab", sbb.Real(0, 100_000))
    result = sbb.minimize(objective, variables, start={"a": 50, "b": 0}, budget=100, seed=1)
    assert max(result.table()["b"][:20]) <= 100
    assert result.x["b"] == pytest.approx(20, abs=2)
