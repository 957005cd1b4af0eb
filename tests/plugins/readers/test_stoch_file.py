"""The stoch file, on the newsvendor in conftest.py: its core has demand 4 and a rush price of 5."""

import pickle
from math import inf

import numpy as np
import pytest

import sbbcore as sbb
from tests.plugins.readers.extensive import extensive_form_of, optimum, scenario_of, scenarios_of


def outcomes(problem):
    """Each scenario's probability, demand and rush price."""
    return sorted((float(weight), mip.row_lower[1], mip.cost[2]) for weight, mip in scenarios_of(problem))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        pytest.param(
            "SCENARIOS\n SC A 'ROOT' .2 T\n RHS DEMAND 1\n RUSH COST 9\n SC B A .3 T\n RHS DEMAND 2\n SC C ROOT .5 T",
            [(0.2, 1, 9), (0.3, 2, 9), (0.5, 4, 5)],
            id="a scenario inherits from its parent",
        ),
        pytest.param(
            "BLOCKS\n BL B T .2\n RHS DEMAND 1\n RUSH COST 9\n BL B T .3\n RUSH COST 8\n BL B T .5\n RHS DEMAND 2",
            [(0.2, 1, 9), (0.3, 1, 8), (0.5, 2, 9)],
            id="a realisation inherits from its block's first",
        ),
        pytest.param(
            "SCENARIOS DISCRETE ADD\n SC A ROOT .5 T\n RHS DEMAND 1\n SC B A .5 T\n RHS DEMAND 2",
            [(0.5, 5, 5), (0.5, 6, 5)],
            id="ADD acts on the core, not on the parent",
        ),
        pytest.param(
            "INDEP DISCRETE MULTIPLY\n RHS DEMAND 2 .5\n RHS DEMAND 3 T .5\nINDEP\n RUSH COST 6 .25\n RUSH COST 7 .75",
            [(0.125, 8, 6), (0.125, 12, 6), (0.375, 8, 7), (0.375, 12, 7)],
            id="a mode ends with its section, and the period may be missing",
        ),
        pytest.param(
            "SCENARIOS\n SC A ROOT 1 T\n RUSH DEMAND 1 COST 6\n RIGHT STOCK 0 DEMAND 2\n SC B ROOT 0 T",
            [(1, 2, 6)],
            id="second pairs, and a scenario that cannot happen",
        ),
        pytest.param(
            "INDEP DISCRETE\n RHS DEMAND 1 .333\n RHS DEMAND 2 .333\n RHS DEMAND 3 .333",
            [(1 / 3, 1, 5), (1 / 3, 2, 5), (1 / 3, 3, 5)],
            id="probabilities are rescaled",
        ),
        pytest.param("", [(1, 4, 5)], id="nothing is random"),
    ],
)
def test_outcomes(shop, body, expected):
    assert np.array(outcomes(shop(sto=body))) == pytest.approx(np.array(expected))


def test_random_bounds(shop):
    problem = shop(
        sto="SCENARIOS\n SC A ROOT .5 T\n UP BND SELL 5.0\n FX BND RUSH 1\n SC B A .5 T\n UP BND SELL 6\n FX RUSH 2"
    )
    bounds = [(mip.upper[1], mip.lower[2], mip.upper[2]) for _, mip in scenarios_of(problem)]
    assert bounds == [(5, 1, 1), (6, 2, 2)]


def test_a_bound_that_only_some_scenarios_have(shop):
    problem = shop(sto="SCENARIOS\n SC A ROOT .25 T\n UP BND SELL 1\n SC B ROOT .75 T")
    assert optimum(extensive_form_of(problem)) == pytest.approx(2 * 4 + 0.25 * 5 * 3)


@pytest.mark.parametrize(
    ("body", "mean", "deviation", "support"),
    [
        ("INDEP NORMAL\n RHS DEMAND 10 T 9", 10, 3, (-inf, inf)),
        ("INDEP NORMAL ADD\n RHS DEMAND 1 4", 5, 2, (-inf, inf)),
        ("INDEP NORMAL MULTIPLY\n RHS DEMAND 2 T 0.25", 8, 2, (-inf, inf)),
        ("INDEP UNIFORM\n RHS DEMAND 2 T 8", 5, 3**0.5, (2, 8)),
    ],
)
def test_continuous_laws(shop, body, mean, deviation, support):
    problem = shop(sto=body)
    uncertainty = pickle.loads(pickle.dumps(problem.uncertainty))
    drawn = uncertainty.sample(np.random.default_rng(1), 40_000).data[:, 0]
    assert uncertainty.scenarios is None
    assert scenario_of(problem, uncertainty.mean).row_lower[1] == mean
    assert (uncertainty.low[0], uncertainty.high[0]) == support
    assert (drawn.mean(), drawn.std()) == pytest.approx((mean, deviation), abs=0.02 * deviation)  # four standard errors


def test_many_independent_numbers_are_sampled_and_not_multiplied_out(shop):
    names = [f"Y{at}" for at in range(200)]
    body = "".join(f"\n {name} COST 0 T 0.25\n {name} COST 4 T 0.75" for name in names)
    columns = "".join(f" {name} DEMAND 1\n" for name in names)
    uncertainty = shop(cor={"RHS\n": f"{columns}RHS\n"}, sto=f"INDEP DISCRETE{body}").uncertainty
    totals = uncertainty.sample(np.random.default_rng(1), 4000).data.sum(axis=1)
    assert uncertainty.scenarios is None
    assert uncertainty.mean.tolist() == [3] * 200
    assert totals.mean() == pytest.approx(600, abs=1.6)  # four standard errors
    assert totals.var() == pytest.approx(600, rel=0.1)  # as the variances of independent numbers add


def test_a_whole_list_of_scenarios_may_lack_endata(shop):
    assert outcomes(shop(sto={"ENDATA\n": ""})) == [(0.25, 3, 5), (0.75, 7, 5)]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"0.75": "0.748"}, "line 3: the probabilities of the scenarios sum to 0.998"),
        ({"0.25": "-0.25"}, "line 3: the probability -0.25 is not between"),
        ({"HIGH      ROOT": "HIGH MIDDLE"}, "line 5: the parent 'MIDDLE' is neither"),
        ({"HIGH": "LOW"}, "line 5: scenario 'LOW' is declared twice"),
        ({"RHS       DEMAND    7": "RUHS DEMAND 7"}, "line 6: 'RUHS' is neither a column"),
        ({"DEMAND    7": "DEMAND 7 DEMAND 8"}, "line 6: the right-hand side of 'DEMAND' is given two values"),
        ({"DEMAND    7": "SPACE 7"}, "line 6: the right-hand side of 'SPACE' belongs to the first stage"),
        ({"ENDATA": "INDEP\n RHS DEMAND 1 1\nENDATA"}, "line 8: the right-hand side of 'DEMAND' is already random"),
        ({"7\nENDATA\n": "7"}, "line 6: the file ends without ENDATA"),
        ({"    RHS       DEMAND    7\nENDATA\n": ""}, "line 5: the file ends without ENDATA"),
        (
            {"ENDATA\n": "", "0.75": "0.7499"},
            "line 6: the file ends without ENDATA and its probabilities sum to 0.9999",
        ),
        ("INDEP GAMMA\n RHS DEMAND 1 T 1", "line 2: INDEP 'GAMMA' is not supported"),
        ("INDEP NORMAL\n RHS DEMAND 1 T -1", "line 3: the variance -1 is negative"),
        ("INDEP UNIFORM\n RHS DEMAND 2 T 1", "line 3: the uniform law's upper end"),
        ("CHANCE\n G DEMAND 0.9", "line 2: chance constraints"),
    ],
)
def test_a_stoch_file_is_refused_with_line_and_cause(shop, edit, message):
    with pytest.raises(sbb.Error, match=rf"shop\.sto, {message}"):
        shop(sto=edit)


def test_a_small_file_that_stands_for_a_huge_table_is_refused(shop):
    names = [f"Y{at}" for at in range(5001)]
    columns = "".join(f" {name} DEMAND 1\n" for name in names)
    body = "".join(f"\n SC {name}S ROOT {1 / 5001} T\n {name} COST 1" for name in names)
    with pytest.raises(sbb.Error, match="25,010,001, and the limit is 25,000,000"):
        shop(cor={"RHS\n": f"{columns}RHS\n"}, sto=f"SCENARIOS{body}")
