"""Data that could be read in a way that was not meant is read rightly, or is refused."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins import models
from sbbplugins.models import Scenarios, WithLabels

SHIPPING = pd.DataFrame({"York": [1, 9], "Leeds": [9, 1]}, index=["north", "south"])
MEAN = pd.Series({"south": 40.0, "north": 10.0})


def facility(demand, shipping=SHIPPING):
    return models.FacilityLocation(100, 100, shipping, 30, demand)


def mean_demand(problem):
    return problem.uncertainty.sample(np.random.default_rng(0), 2000).data.mean(axis=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.Normal(mu=MEAN, sigma=1),
        stats.Normal(mu=MEAN, sigma=MEAN / 20),
        stats.Normal(mu=MEAN.rename(str.upper), sigma=1),
        stats.Normal() * 2 + MEAN,
        stats.Normal(mu=MEAN / 2, sigma=1) * 2,
        stats.truncate(stats.Normal(mu=MEAN, sigma=1), lb=0),
        stats.Uniform(a=MEAN - 1, b=MEAN + 1),
        stats.make_distribution(stats.gamma)(a=MEAN),
        stats.multivariate_normal(MEAN),
        stats.multivariate_t(MEAN, df=5),
        stats.multinomial(50, MEAN / 50),
    ],
)
def test_labelled_parameters_are_matched_or_their_order_is_asked_for(law):
    def problem():
        try:
            return facility(law)
        except sbb.Error as error:
            if "WithLabels(distribution, ['north', 'south'])" not in str(error):
                raise
            return facility(WithLabels(law, MEAN.index))

    assert mean_demand(problem()) == pytest.approx([10, 40], rel=0.05)


def test_stated_labels_order_the_mean_and_the_quantiles_too():
    law = WithLabels(stats.multivariate_normal(MEAN, [4, 1]), MEAN.index)
    uncertainty = models.ProjectFinancing(pd.Series({"north": 1, "south": 1}), 5, 1, law).uncertainty
    data = uncertainty.from_uniforms(np.random.default_rng(0).random((2000, 2)))
    assert (uncertainty.mean.tolist(), data.std(axis=0)) == ([10, 40], pytest.approx([1, 2], rel=0.1))
    with pytest.raises(sbb.Error, match="one label for each entry"):
        facility(WithLabels(stats.multivariate_normal(MEAN), ["north"]))


@pytest.mark.parametrize(
    "function",
    [
        lambda rng: rng.poisson(MEAN),
        lambda rng, mean=MEAN: rng.poisson(mean),
        partial(lambda mean, rng: rng.poisson(mean), MEAN),
    ],
)
def test_a_function_that_drops_labels_in_another_order_is_refused(function):
    with pytest.raises(sbb.Error, match=r"another order\. Return a Series"):
        facility(function)


def test_a_random_variable_is_matched_by_label_and_keeps_its_positional_names():
    assert mean_demand(facility(stats.Normal(mu=MEAN, sigma=1))) == pytest.approx([10, 40], rel=0.01)
    assert list(models.Bandit(stats.Normal(mu=MEAN, sigma=1)).space.variables[0].values) == [0, 1]


def test_two_random_variables_are_matched_to_each_other():
    usage, income = stats.Normal(mu=MEAN, sigma=1), stats.Normal(mu=MEAN.iloc[::-1] * 2, sigma=1)
    assert models.ProjectFinancing(1, 50, usage, income).uncertainty.mean.tolist() == [40, 10, 80, 20]


@pytest.mark.parametrize(
    ("demand", "shipping"),
    [
        (stats.multivariate_normal(MEAN), SHIPPING.to_numpy()),
        (stats.Normal(mu=20, sigma=1), SHIPPING),
        (stats.norm(MEAN), SHIPPING),
        (lambda rng: MEAN + rng.normal(), SHIPPING),
        (Scenarios(pd.DataFrame([MEAN, MEAN])), SHIPPING),
    ],
)
def test_what_cannot_be_misread_is_taken(demand, shipping):
    assert facility(demand, shipping).uncertainty.size == 2


def through_a_file(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv()), **options)


DAYS = pd.DataFrame({"north": [10, 12, 9, 14], "south": [40, 35, 44, 41]})


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (through_a_file(DAYS), "'Unnamed: 0'"),
        (through_a_file(DAYS.rename_axis("day")), "'day'"),
        (through_a_file(DAYS).to_numpy(), "first column"),
    ],
)
def test_an_index_column_is_named_whether_or_not_the_shapes_agree(table, column):
    with pytest.raises(sbb.Error, match=f"{column}.*index_col=0"):
        models.Bandit(Scenarios(table))
    with pytest.raises(sbb.Error, match=f"{column}.*index_col=0"):
        facility(Scenarios(table))


@pytest.mark.parametrize("shipping", [SHIPPING, SHIPPING.reset_index(drop=True)])
def test_the_index_column_of_a_cost_table_is_named_too(shipping):
    with pytest.raises(sbb.Error, match=r"'Unnamed: 0'.*index_col=0"):
        models.FacilityLocation([5, 6], 100, through_a_file(shipping), 30, 10)


def test_a_column_that_counts_is_data_where_another_argument_expects_it():
    days = DAYS.assign(north=[1, 2, 3, 4])
    assert facility(Scenarios(days)).uncertainty.mean.tolist() == [2.5, 40]


def with_total(table, label):
    return pd.concat([table, table.sum().to_frame(label).T])


@pytest.mark.parametrize(
    "build",
    [
        lambda: facility(Scenarios(with_total(DAYS, "Total"))),
        lambda: facility(Scenarios(with_total(DAYS, "all weeks"))),
        lambda: facility(Scenarios(with_total(DAYS, 4))),
        lambda: models.Bandit(Scenarios(with_total(DAYS.T, "Summe").T)),
        lambda: facility(10, with_total(SHIPPING, "Sum")),
        lambda: facility(10, with_total(SHIPPING.T, "Row total").T),
        lambda: models.Knapsack({"a": 3, "b": 4, "TOTAL": 7}, 1, 2),
        lambda: models.Bandit(stats.poisson(pd.Series({"a": 3, "b": 4, "Totals": 7}))),
    ],
)
def test_a_total_is_refused(build):
    with pytest.raises(sbb.Error, match="looks like a total"):
        build()


@pytest.mark.parametrize(("rows", "index"), [("north;1;5", 0), ("north;1;5", None), ("north;1,5;5,5", None)])
def test_semicolons_are_named(rows, index):
    with pytest.raises(sbb.Error, match=r"`shipping_cost`.*separator"):
        facility(10, pd.read_csv(io.StringIO(f"client;York;Leeds\n{rows}"), index_col=index))


def test_a_blank_cell_names_its_row():
    with pytest.raises(sbb.Error, match=r"`demand` is NaN or blank in row 2 .*column 'south'"):
        facility(Scenarios(through_a_file(DAYS.replace(44, np.nan), index_col=0)))


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.poisson(3, loc=2), [5]),
        (stats.poisson(3, loc=2.5), [5.5]),
        (stats.poisson(3, 2.5), [5.5]),
        (stats.poisson(mu=3, loc=[0.5, -7.25]), [3.5, -4.25]),
        (stats.binom(4, 0.5, 0.75), [2.75]),
        (stats.randint(0, 3, loc=pd.Series({"a": 0.5, "b": 9.5})), [1.5, 10.5]),
        (stats.rv_discrete(values=([0, 1.5], [0.5, 0.5]))(loc=0.25), [1]),
        (stats.gamma(2, 1, 3), [7]),
        (stats.gamma(2, 1, scale=[3, 4]), [7, 9]),
        (stats.vonmises_line(4, loc=40), [40]),
    ],
)
def test_a_shifted_law_has_one_mean_however_it_is_drawn(law, mean):
    uncertainty, rng = models.Bandit(law).uncertainty, np.random.default_rng(0)
    assert uncertainty.mean == pytest.approx(mean)
    for data in (uncertainty.sample(rng, 4000).data, uncertainty.from_uniforms(rng.random((400, len(mean))))):
        assert (np.abs(data.mean(axis=0) - mean) < 4 * stats.sem(data)).all()
        assert (data >= uncertainty.low).all()


@pytest.mark.parametrize("law", [stats.poisson([3, 4], 2), stats.gamma(2, [1, 2], 3), stats.norm(scale=[1, 2])])
def test_other_draws_are_scipys_own(law):
    drawn = models.Bandit(law).uncertainty.sample(np.random.default_rng(0), 5).data
    assert (drawn == law.rvs(size=(5, 2), random_state=np.random.default_rng(0))).all()


@pytest.mark.parametrize(
    ("outcome", "lacks"),
    [
        (stats.cauchy([0, 1]), "mean"),
        (stats.pareto(1), "mean"),
        (stats.multivariate_t([0, 1], df=1), "mean"),
        (lambda rng: rng.standard_cauchy(2), "mean"),
        (stats.multivariate_t([0, 1], df=2), "variance"),
        ([stats.t(2), 1], "variance"),
    ],
)
def test_a_law_without_a_mean_or_a_variance_is_refused(outcome, lacks):
    with pytest.raises(sbb.Error, match=f"`outcome.*no finite {lacks}"):
        models.Bandit(outcome)
