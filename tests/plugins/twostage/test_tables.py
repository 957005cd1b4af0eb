"""Scenarios as they come out of a CSV file, and ranges that HiGHS cannot follow."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty

SAVED = pd.DataFrame({"demand": [30, 70, 50, 60]}).to_csv()


def newsvendor(uncertainty, values=range(100)):
    recourse = Recourse(objective=[5], matrix=[[1]], technology=[[1]], row_lower=0, complete=True)
    return TwoStage({"buy": values}, recourse, uncertainty, [RandomEntries("rhs", 0)], cost={"buy": 2})


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (read(SAVED), "'Unnamed: 0'.*index_col=0"),
        (read(SAVED).iloc[[2, 0]], "'Unnamed: 0'.*index_col=0"),
        (read(SAVED, index_col=0).reset_index(), "'index'.*index_col=0"),
        (read("day,demand\n1,30\n8,70\n"), "'day'.*index_col=0"),
        (read("t,demand\n2020,30\n2021,70\n2022,50\n2023,60\n"), "'t'.*index_col=0"),
        (np.loadtxt(io.StringIO(SAVED), delimiter=",", skiprows=1), "first column.*index_col=0"),
        (read("demand,share\n30,0.25\n70,0.75\n"), "'share'.*probabilities"),
        (read(SAVED + "Total,210\n", index_col=0), "'Total'.*total"),
        (read(SAVED + "GRAND TOTAL:,200\n", index_col=0), "total"),
        (read(SAVED + "All,210\n", index_col=0), "'All'.*total"),
        (read(SAVED + "Mean,52.5\nStd,17\n", index_col=0), "'Mean'.*mean"),
        (read(SAVED + "Yhteensä,210\n")[["demand"]], "row 4.*total"),
        (read("day;demand\n1;30\n2;70\n", index_col=0), "one column.*sep="),
        (read("day;demand\n1;30,5\n2;70,25\n"), "one column.*decimal="),
        (read("day demand\n1 30\n2 70\n"), "sep="),
        (read("day;demand\n1;30,5\n", sep=";", index_col=0), "'30,5'.*decimal="),
        (read("demand\n30,5\n70,25\n50,0\n"), "decimal comma"),
        (read("30\n70\n50\n"), "first scenario.*header=None"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(table, message):
    with pytest.raises(sbb.Error, match=message):
        newsvendor(Uncertainty.listed(table))


CLEAN = read(SAVED, index_col=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("table", "best"),
    [
        (CLEAN, 60),
        (CLEAN.sort_values("demand"), 60),
        (CLEAN[CLEAN.demand > 55], 70),
        (pd.concat([CLEAN, CLEAN + 1]), 60),
        (CLEAN.assign(price=[3, 4, 3, 5], total=7), 60),
        (read("year,demand\nlow,30\naverage,50\nhigh,70\n", index_col=0), 50),
        (read("demand\n10\n20\n30\n60\n"), 30),
        (read(pd.DataFrame([30, 70, 50, 60]).to_csv(index=False)), 60),
        (read("day,demand,\nMon,30,\n,,\nTue,70,\n", index_col=0), 70),
        ([[0], [1], [2], [3]], 2),
    ],
)
def test_a_sound_table_is_taken(table, best):
    assert sbb.solve(newsvendor(Uncertainty.listed(table))).x == {"buy": best}


def test_probabilities_are_matched_by_label():
    table, shares = pd.DataFrame({"demand": {"low": 30, "high": 70}}), pd.Series({"high": 0.1, "low": 0.9})
    assert Uncertainty.listed(table, shares).mean == pytest.approx([34])


@pytest.mark.parametrize(
    ("draw", "declared", "message"),
    [
        (lambda rng, count: rng.standard_cauchy((count, 1)), {}, "no finite mean"),
        (lambda rng, count: rng.pareto(1, (count, 1)), {}, "no finite mean"),
        (lambda rng, count: rng.normal(50, 10, (count, 1)), {"mean": 48}, "averages .* contradicts .*`mean`"),
        (lambda rng, count: rng.normal(50, 10, (count, 1)), {"high": 70}, "contradicts its `low` and `high`"),
    ],
)
def test_draws_that_contradict_the_statement_are_refused(draw, declared, message):
    with pytest.raises(sbb.Error, match=message):
        newsvendor(Uncertainty(1, draw, **declared))


@pytest.mark.parametrize(
    ("draw", "mean"),
    [
        (lambda rng, count: rng.lognormal(0, 2, (count, 1)), np.exp(2)),
        (lambda rng, count: rng.random((count, 1)) + 1e4 * (rng.random((count, 1)) < 0.001), 10.5),
        (lambda rng, count: rng.standard_t(3, (count, 1)), 0),
    ],
)
def test_a_skewed_law_is_taken(draw, mean):
    for declared in (None, mean):
        assert newsvendor(Uncertainty(1, draw, mean=declared)).uncertainty.size == 1


@pytest.mark.parametrize("bound", ["dual-cuts", "interchange"])
def test_a_false_word_on_the_recourse_earns_no_guarantee(bound):
    recourse = Recourse(objective=[1], matrix=[[1]], technology=[[1]], row_lower=0, upper=5, complete=True)
    demand = Uncertainty(1, lambda rng, count: rng.exponential(5, (count, 1)))
    problem = TwoStage({"buy": range(99)}, recourse, demand, [RandomEntries("rhs", 0)], cost={"buy": 2})
    result = sbb.solve(problem, use=bound, budget=1500, seed=1)
    assert (result.guarantee, result.feasible) == ("none", False)


BLANK = "north,south\n1,2\n3,4\n5,\n"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (read(BLANK), r"blank in row 2 \(counted from 0\), column 'south'"),
        (read(BLANK, dtype_backend="numpy_nullable"), "blank in row 2 .*'south'"),
        (read(BLANK.replace("5,", "5, ")), "blank in row 2 .*'south'"),
        (read("day,north\nMon,1\nTue,\n", index_col=0), "blank in row 'Tue', column 'north'"),
        (list(csv.reader(io.StringIO(BLANK)))[1:], "blank in row 2 .*column 1"),
        (np.genfromtxt(io.StringIO(BLANK), delimiter=",", skip_header=1), "blank in row 2 .*column 1"),
        (read("day,north\nMon,1\n"), "'Mon' in row 0 .*column 'day'.*index_col=0"),
        (read("north;south\n1;2\n"), "one column.*sep="),
        (read("Sales,,\nday,north,south\nMon,1,2\n"), "title.*skiprows"),
        ([[1, 2], [3]], "must be a table"),
        (__file__, "is a path"),
    ],
)
def test_a_cell_without_a_number_is_named(table, message):
    with pytest.raises(sbb.Error, match=message):
        Uncertainty.listed(table)


def test_a_blank_probability_names_its_row():
    with pytest.raises(sbb.Error, match="`probabilities` is NaN or blank in row 2"):
        Uncertainty.listed([[1], [2], [3]], read(BLANK)["south"])


@pytest.mark.parametrize(
    "values", [range(-(10**17), 10**17), range(10**17), range(-(10**17), 0), range(10**17, 10**17 + 5)]
)
def test_a_range_beyond_the_precision_of_floats_is_refused(values):
    with pytest.raises(sbb.Error, match=r"range of the variable 'buy'.*too large.*Narrow"):
        newsvendor(Uncertainty.listed([[7]]), values)


def test_the_widest_range_that_is_taken_gives_the_optimum():
    assert sbb.solve(newsvendor(Uncertainty.listed([[7]]), range(-(2**51), 2**51 + 1))).x == {"buy": 7}
