"""A time limit leaves a design, and claims no more for it than is true."""

import time

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, RecourseSampler, Solver, TwoStage, Uncertainty
from sbbplugins.twostage._benders.exact import provisional as provisional_module
from sbbplugins.twostage._benders.exact.provisional import Provisional
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._sampling import paired
from sbbplugins.twostage._sampling.complete_recourse import always_has_recourse
from sbbplugins.twostage._sampling.stream import fresh_stream
from sbbplugins.twostage._subproblem.warm_model import WarmModel
from tests.plugins.twostage.test_exact import newsvendor

DEMANDS = np.random.default_rng(0).gamma(4, 15, 3000)
COSTS = np.array([stock + 4 * np.maximum(DEMANDS - stock, 0).mean() for stock in range(200)])


@pytest.fixture
def clock(monkeypatch):
    """Time passes only in the scenarios' solves, 10 ms in each, however busy the machine is."""
    now = [0.0]
    load = WarmModel.set_scenario

    def slow(*arguments):
        now[0] += 0.01
        load(*arguments)

    def sleep(seconds):
        now[0] += seconds

    monkeypatch.setattr(WarmModel, "set_scenario", slow)
    monkeypatch.setattr(time, "sleep", sleep)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shares_duals", [True, False])
def test_a_list_too_long_for_the_time_gives_an_interval(clock, sign, shares_duals):
    recourse = Recourse(objective=[4 * sign], matrix=[[1]], technology=[[1]], row_lower=0)
    random = [RandomEntries("rhs", 0), *([] if shares_duals else [RandomEntries("objective", 0, scale=1e-12)])]
    listed = Uncertainty.listed(DEMANDS[:, None])
    sense = "min" if sign > 0 else "max"
    problem = TwoStage(
        {"stock": range(200)}, recourse, listed, random, cost={"stock": 1}, sense=sense, constant=sign * 7
    )
    result = sbb.solve(problem, time_limit=8, seed=1)
    truth = COSTS[result.x["stock"]] + 7
    assert clock[0] < 8.1
    assert (result.stop_reason, result.feasible) == ("time", True)
    assert result.interval[0] - 1e-6 <= sign * truth <= result.interval[1] + 1e-6
    assert result.interval[1] - result.interval[0] < (0.05 if shares_duals else 0.4) * truth
    assert truth < 1.1 * (COSTS.min() + 7)
    assert "estimated" in result.notes[0]
    if shares_duals:
        assert result.guarantee == "global"
        assert truth - 7 - COSTS.min() <= result.gap < 0.1 * truth
    assert sbb.Result.from_json(result.to_json()).x == result.x


def cut_short_claims(seeds, scenarios, shops, seconds):
    """For each run that gives an interval, whether that is true. One level of stock serves every shop."""
    recourse = Recourse(objective=[4] * shops, matrix=np.eye(shops), technology=np.ones((shops, 1)), row_lower=0)
    random = [RandomEntries("rhs", np.arange(shops), row=np.arange(shops))]
    claims = []
    for seed in seeds:
        demands = np.random.default_rng(seed).gamma(4, 15, (scenarios, shops))
        problem = TwoStage({"stock": range(200)}, recourse, Uncertainty.listed(demands), random, cost={"stock": shops})
        result = sbb.solve(problem, time_limit=seconds, seed=seed)
        if result.guarantee == "global":
            stock = result.x["stock"]
            truth = shops * stock + 4 * np.maximum(demands - stock, 0).sum(axis=1).mean()
            claims.append(result.interval[0] - 1e-6 <= truth <= result.interval[1] + 1e-6)
    return claims


@pytest.mark.parametrize(("scenarios", "shops", "seconds"), [(60, 3, 0.5), (100, 40, 0.7)])
def test_the_interval_of_a_short_list_covers(clock, scenarios, shops, seconds):
    claims = cut_short_claims(range(20), scenarios, shops, seconds)
    assert len(claims) >= 15
    assert claims.count(False) <= 2  # at 95%, more has a chance of 8%


def test_the_check_fails_if_the_sample_is_that_of_the_cuts(clock, monkeypatch):
    sample = Provisional._sample

    def stale(self):
        own = self._pool.block.data[self._pool.at(self.levels).solved]
        monkeypatch.setattr(provisional_module, "fresh_stream", lambda _: fresh_stream(Uncertainty.listed(own)))
        sample(self)

    monkeypatch.setattr(Provisional, "_sample", stale)
    assert cut_short_claims(range(8), 100, 40, 0.7).count(False) > 2


def test_a_shortage_that_the_sample_has_seldom_met_gives_no_false_interval(clock, monkeypatch):
    """The time leaves a stock so large that nearly every scenario costs nothing."""
    assert all(cut_short_claims([1, 30], 30, 20, 0.25))
    monkeypatch.setattr(paired, "FEWEST_EVENTS", 0)
    assert cut_short_claims([1, 30], 30, 20, 0.25) == [False, False]


def test_a_sample_that_falls_short_of_what_is_certain_keeps_its_width():
    """The dear scenario has been solved, but the sample has met only the ten cheap ones."""
    demands = np.r_[np.arange(1.0, 11), 900, 5.5]
    with sbb.Study(newsvendor(demands), time_limit=600) as study:
        pool = Pool(study, study.problem.uncertainty.scenarios, groups=1, deepest=len(demands))
        provisional = Provisional(study, pool, (0,))
        provisional.settle(np.arange(11), 4 * demands[:11])
        provisional.stream = fresh_stream(Uncertainty.listed(np.ones((1, 1))))
        provisional._cut_values = np.zeros(len(demands))
        provisional._replications = [np.array([position % 10]) for position in range(20)]
        cost = provisional.recourse_cost(0.05)
    assert cost.low == pytest.approx(4 * demands[:11].sum() / 12)
    assert cost.high > 4 * demands.mean()


def test_a_sample_claims_nothing_where_a_recourse_may_be_missing(clock):
    """Every demand is met exactly, in whole units. That is always possible, but the structure does not show it."""
    result = sbb.solve(newsvendor(np.arange(3000), row_upper=0, lower=-np.inf, integer=True), time_limit=4, seed=1)
    assert result.x is not None
    assert (result.feasible, result.guarantee) == (False, "none")
    assert "may lack a recourse" in result.notes[0]


def test_a_limit_too_short_for_any_value_still_leaves_a_design(clock):
    result = sbb.solve(newsvendor(DEMANDS), time_limit=0.005)
    assert (result.value, result.guarantee, result.feasible) == (None, "none", True)
    assert abs(result.x["stock"] - DEMANDS.mean()) < 1


def test_integer_programs_that_are_stopped_give_a_certain_interval(clock, monkeypatch):
    """Each takes a minute to prove. Stopped sooner, it has its first solution."""
    rng, run = np.random.default_rng(0), Solver.run
    weights, prices = rng.integers(10, 100, (3, 20)), rng.uniform(10, 100, (4, 20))
    recourse = Recourse(
        objective=0, matrix=weights, technology=[[40]] * 3, row_lower=weights.sum(axis=1) / 2, upper=1, integer=True
    )
    random = [RandomEntries("objective", np.arange(20), column=np.arange(20))]

    def covering(help):
        return TwoStage({"help": help}, recourse, Uncertainty.listed(prices), random, cost={"help": 30})

    truths = [sbb.solve(covering([each])).value for each in range(2)]

    def slow(solver, seconds=np.inf):
        is_recourse = solver.is_mip and solver.highs.getNumCol() == 20
        if is_recourse and seconds > 0:
            clock[0] += min(seconds, 60)
            solver.set(mip_max_improving_sols=1, presolve="off")
        return run(solver, seconds)

    monkeypatch.setattr(Solver, "run", slow)
    result = sbb.solve(covering(range(2)), time_limit=20)
    truth = truths[result.x["help"]]
    assert result.guarantee == "exact"
    assert result.interval[0] < truth <= result.interval[1] == result.value
    assert result.value - result.gap <= min(truths)


def test_ample_time_changes_nothing():
    result = sbb.solve(newsvendor(DEMANDS), time_limit=600)
    assert (result.guarantee, result.notes) == ("exact", [])
    assert result.value == pytest.approx(COSTS[result.x["stock"]])


@pytest.mark.parametrize(("overflow", "most", "is_proved"), [(np.inf, 1, True), (np.inf, 2, False), (0, 1, False)])
def test_independent_clients_prove_that_a_recourse_exists(overflow, most, is_proved):
    """Each of 20 clients who turns up must be served, by a server with room for 15 and maybe an overflow."""
    present = np.random.default_rng(0).integers(0, 2, (300, 20))
    present[7] = 1
    present[9, 3] = most
    recourse = Recourse(
        objective=1,
        matrix=np.vstack([np.eye(20, 21), np.r_[np.ones(20), -1]]),
        technology=np.r_[np.zeros(20), -15][:, None],
        row_lower=np.r_[np.zeros(20), -np.inf],
        row_upper=0,
        upper=np.r_[np.ones(20), overflow],
        integer=np.arange(21) < 20,
    )
    random = [RandomEntries("rhs", np.arange(20), row=np.arange(20))]
    problem = TwoStage({"open": range(2)}, recourse, Uncertainty.listed(present), random)
    assert always_has_recourse(RecourseSampler(problem, sbb.Options()), np.ones(1)) == is_proved
