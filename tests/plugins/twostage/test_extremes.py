"""Lists with rare extremes, under budgets from far below one pass to several, against enumeration."""

import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins import models
from sbbplugins.twostage import RandomEntries, Recourse, RecourseSampler, TwoStage, Uncertainty
from sbbplugins.twostage._sampling import allowance
from sbbplugins.twostage._sampling.strata import strata_of
from tests.plugins.twostage.small import Kind, small

CAPACITIES = range(120, 420, 40)


class Surges:
    """Demand is the last column, times `sign`. In `extremes` scenarios it surges, and a unit short is very costly."""

    def __init__(self, count=2000, extremes=2, *, columns=1, sign=1, unequal=False, height=400, penalty=3000):
        rng = np.random.default_rng(0)
        self.data = rng.uniform(80, 120, (count, columns))
        self.data[:extremes, -1] = np.linspace(height, 0.9 * height, extremes)
        self.demand = self.data[:, -1].copy()
        self.data[:, -1] *= sign
        self.weights = rng.dirichlet(np.ones(count)) if unequal else np.full(count, 1 / count)
        self.sign = sign
        self.penalty = penalty

    def problem(self):
        recourse = Recourse(
            objective=[5, self.penalty],
            matrix=[[1, 1], [1, 0]],
            technology=[[0], [-1]],
            row_lower=[0, -np.inf],
            row_upper=[np.inf, 0],
            complete=True,
        )
        last = self.data.shape[1] - 1
        random = [RandomEntries("row_lower", last, row=0, scale=self.sign)]
        random += [RandomEntries("constant", column, scale=0.01) for column in range(last)]
        uncertainty = Uncertainty.listed(self.data, self.weights)
        return TwoStage({"capacity": CAPACITIES}, recourse, uncertainty, random, cost={"capacity": 1})

    def cost(self, capacity):
        served = np.minimum(self.demand, capacity)
        return capacity + self.weights @ (5 * served + self.penalty * (self.demand - served))

    def regret(self, result):
        return self.cost(result.x["capacity"]) - min(map(self.cost, CAPACITIES))

    def is_false(self, result):
        return result.gap is not None and self.regret(result) > result.gap + 1e-6


def test_a_few_passes_go_to_the_exact_run():
    case = Surges()
    result = sbb.solve(case.problem(), budget=5000, gap="1%", seed=0)
    assert result.guarantee == "exact"
    assert result.value == pytest.approx(case.cost(result.x["capacity"]))
    assert not case.is_false(result)


@pytest.mark.parametrize(
    ("kind", "passes"), [(Kind(), 3), (Kind(integer=True), 4), (Kind(random_recourse=True, limited=True), 6)]
)
def test_an_exact_run_on_the_least_budget_ends_with_a_design(kind, passes):
    case = small(1, kind)
    rng = np.random.default_rng(0)
    copies = 10  # of each scenario, set apart by too little to change a value
    data = np.repeat(case.data, copies, axis=0) + rng.normal(0, 1e-6, (copies * len(case.data), 7))
    problem = case.problem(Uncertainty.listed(data, np.repeat(case.weights, copies) / copies))
    result = sbb.solve(problem, budget=passes * len(data), seed=0)
    assert result.guarantee == "exact"
    assert result.observations <= passes * len(data)
    assert result.value == pytest.approx(case.mean(result.x), abs=1e-3)
    assert result.value - case.least(problem.space) <= result.gap + 1e-3


@pytest.mark.parametrize(
    "case",
    [
        Surges(),
        Surges(columns=20, sign=-1),
        Surges(5000, 40, unequal=True, penalty=400),
        Surges(height=126, penalty=30_000),
    ],
    ids=["two", "low, in one column of many", "dozens, unequally likely", "only just beyond the rest"],
)
def test_a_sampled_run_allows_for_the_extremes(case):
    results = [sbb.solve(case.problem(), budget=1500, gap="2%", seed=seed) for seed in range(2)]
    assert [result.guarantee for result in results] == ["global"] * 2
    assert not any(map(case.is_false, results))
    assert max(map(case.regret, results)) <= 40  # one step of capacity
    assert "weighted back to their true probability" in " ".join(results[0].assumptions)


@pytest.mark.parametrize("use", ["latin-hypercube", "importance"])
def test_so_does_a_sampler_of_variance_reduction(use):
    case = Surges(20_000, 2, penalty=30_000)
    result = sbb.solve(case.problem(), budget=800, gap="2%", seed=0, use=use)
    assert result.guarantee == "global"
    assert not case.is_false(result)


def test_a_one_stage_model_allows_for_a_rare_prize():
    payoffs = np.random.default_rng(0).uniform(0, 1, (20_000, 2)) + np.array([1, 0])
    payoffs[0, 1] = 60_000  # which makes the second arm the better by 2
    result = sbb.solve(models.Bandit(models.Scenarios(-payoffs)), use="latin-hypercube", budget=1000, seed=0)
    assert list(result.x.values()) == [1]


def test_a_list_beside_a_distribution_allows_for_a_rare_prize():
    income = np.random.default_rng(0).uniform(0.5, 1.5, (20_000, 2)) * [5, 1]
    income[0, 1] = 200_000  # which alone makes the second project worth starting
    usage = stats.uniform(np.full((1, 2), 0.6), 0.3)  # only one can be finished
    problem = models.ProjectFinancing([3, 3], [1], usage, models.Scenarios(income))
    result = sbb.solve(problem, budget=1000, gap=1, seed=0)
    assert result.guarantee == "global"
    assert list(result.x.values()) == [1, 1]
    assert result.value == pytest.approx(income.max(axis=1).mean() - 6, abs=0.2)


@pytest.mark.parametrize("extremes", [1, 7, 8, 60])
def test_the_strata_give_each_scenario_its_probability(extremes):
    case = Surges(1000, extremes, unequal=True)
    strata = strata_of(case.problem().uncertainty)
    assert strata.outlier_count == extremes
    parts = [part.scenarios for part in (strata.ordinary, *strata.extremes)]
    values = np.concatenate([part.data[:, 0] for part in parts])
    weights = np.concatenate([part.weights * share for part, share in zip(parts, strata.probabilities, strict=True)])
    assert weights[np.argsort(values)] == pytest.approx(case.weights[np.argsort(case.demand)])


def test_replications_are_unbiased():
    case = Surges(1000, 60, unequal=True)
    stream = RecourseSampler(case.problem(), sbb.Options(budget=100)).stream
    block = stream.batch(0, "search", 0, 5000)
    assert block.weights @ block.data == pytest.approx([case.weights @ case.demand], abs=0.7)  # 4.5 standard errors


@pytest.mark.parametrize("use", ["balanced", "planned"])
def test_no_claim_rests_on_a_sample_too_short_to_meet_the_furthest_outlier(use):
    case = Surges(20_000, 1000)
    assert sbb.solve(case.problem(), budget=600, seed=0, use=use).guarantee == "none"


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.uniform(80, 120, (2000, 20)),
        lambda rng: rng.normal(100, 10, (2000, 5)),
        lambda rng: rng.poisson(3, (2000, 2)),
        lambda rng: np.c_[rng.integers(2, size=500), np.ones(500)],
    ],
    ids=["uniform", "normal", "counts", "coins and a constant"],
)
def test_ordinary_lists_have_no_outliers(draw):
    strata = strata_of(Uncertainty.listed(draw(np.random.default_rng(0))))
    assert strata is None or strata.outlier_count == 0


def test_a_mild_extreme_and_a_rare_level_are_outliers():
    assert strata_of(Surges(height=140).problem().uncertainty).outlier_count == 2
    assert strata_of(Uncertainty.listed([[0], [100], [400]], [0.7, 0.299, 0.001])).outlier_count == 1


def test_a_scenario_in_which_everything_is_high_is_an_outlier():
    data = np.random.default_rng(0).uniform(0, 10, (2000, 20))
    data[0] = 9.9
    strata = strata_of(Uncertainty.listed(data))
    assert strata.outlier_count == 1
    assert np.array_equal(strata.extremes[0].scenarios.data, data[:1])


def test_the_ends_of_a_smooth_tail_are_drawn_most_often():
    data = np.random.default_rng(0).normal(100, 10, (2000, 1))
    strata = strata_of(Uncertainty.listed(data))
    ascending = np.sort(data[:, 0])
    assert sorted(strata.extremes[0].scenarios.data[:, 0]) == [ascending[0], ascending[-1]]
    assert np.array_equal(np.sort(strata.ordinary.scenarios.data[:, 0]), ascending[13:-13])


def test_no_end_of_a_wide_table_stays_among_the_ordinary_scenarios():
    data = np.random.default_rng(0).normal(size=(5000, 30))
    ordinary = strata_of(Uncertainty.listed(data)).ordinary
    ascending = np.sort(data, axis=0)
    assert (ordinary.low > ascending[9]).all()
    assert (ordinary.high < ascending[-10]).all()


@pytest.mark.parametrize("values", [[[]], [[3.0]], [[3.0]] * 100, [[1.0], [2.0], [3.0]]])
def test_a_list_with_nothing_rare_is_sampled_plainly(values):
    assert strata_of(Uncertainty.listed(values)) is None


@pytest.mark.parametrize("is_stratified", [True, False])
def test_a_sampled_checkpoint_goes_on_as_it_began(tmp_path, monkeypatch, is_stratified):
    def run(budget):
        return sbb.solve(Surges().problem(), budget=budget, gap="20%", seed=0, checkpoint=tmp_path / "run.db")

    with monkeypatch.context() as patch:
        if not is_stratified:
            patch.setattr(allowance, "strata_of", lambda uncertainty: None)
        run(300)
    resumed = run(4000)  # which would be exact without the checkpoint
    assert not resumed.study.exact
    said = "were drawn more often" if is_stratified else "does not set the extreme ones apart"
    assert said in " ".join(resumed.study.sampler.assumptions(resumed, resumed.study))


def test_an_exact_checkpoint_goes_on_as_it_began(tmp_path):
    problem = Surges(6000, extremes=0).problem()
    first = sbb.solve(problem, budget=20_000, gap="1%", checkpoint=tmp_path / "run.db")
    resumed = sbb.solve(problem, gap="1%", checkpoint=tmp_path / "run.db")  # which would be sampled without it
    assert (first.guarantee, resumed.guarantee, resumed.value) == ("exact", "exact", first.value)
