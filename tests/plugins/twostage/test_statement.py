import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import Limit, RandomEntries, Recourse, TwoStage, Uncertainty

RECOURSE = {"objective": [4, 1], "matrix": [[1, -1]], "technology": [[1]], "row_lower": 0, "row_upper": 0}


def state(recourse=(), **arguments):
    stated = {
        "variables": {"stock": range(9)},
        "recourse": Recourse(**RECOURSE | dict(recourse)),
        "uncertainty": Uncertainty.listed([[2], [6]]),
        "random": [RandomEntries("rhs", 0)],
    }
    return TwoStage(**stated | arguments)


@pytest.mark.parametrize(
    ("recourse", "message"),
    [
        ({"objective": [1, 2, 3]}, "`objective` must be one number, or a list of 2"),
        ({"objective": [1, np.nan]}, "`objective` holds nan at position 1"),
        ({"matrix": [1, -1]}, "`matrix` must be a table"),
        ({"matrix": [[1, np.inf]]}, "`matrix` holds NaN, an infinity"),
        ({"technology": [[1, 1]]}, r"`technology` has the shape \(1, 2\)"),
        ({"row_lower": np.inf}, "`row_lower` holds inf"),
        ({"lower": 2, "upper": 1}, "`lower` exceeds `upper`"),
        ({"upper": "many"}, "`upper` must be one number"),
    ],
)
def test_a_wrong_recourse_is_named(recourse, message):
    with pytest.raises(sbb.Error, match=message):
        state(recourse)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"random": [RandomEntries("demand", 0)]}, "the place 'demand'"),
        ({"random": [RandomEntries("rhs", 1)]}, "`datum` of the random entries of 'rhs' holds 1"),
        ({"random": [RandomEntries("rhs", 0, row=3)]}, "`row` of the random entries of 'rhs' holds 3"),
        ({"random": ["rhs"]}, "`random` must be a list of RandomEntries"),
        ({"uncertainty": [[2], [6]]}, "`uncertainty` an Uncertainty"),
        ({"variables": {"stock": ["few", "many"]}}, "`levels` must map each value of 'stock'"),
        ({"levels": {"stack": {}}}, "`levels` names 'stack'"),
        ({"cost": lambda x: 1}, "`cost` as a mapping"),
        ({"constraints": [lambda x: True]}, "`constraints` as sbb.Linear"),
        ({"limits": {"recourse": Limit(1)}}, "`limits` uses the name 'recourse'"),
        ({"limits": {"waste": 3}}, "`limits` must map names to Limit"),
        ({"limits": {"waste": Limit([1, 2], at_most=3)}}, r"limits\['waste'\].coefficients"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(sbb.Error, match=message):
        state(**arguments)


@pytest.mark.parametrize(
    ("values", "probabilities", "message"),
    [
        ([[1], [2]], [0.5, 0.4], "sum to 0.9"),
        ([[1], [2]], [1.5, -0.5], "none negative"),
        ([[1], [np.nan]], None, "`values` must be a table of finite numbers"),
        ([[1], [2, 3]], None, "`values` must be a table of finite numbers"),
    ],
)
def test_wrong_scenarios_are_named(values, probabilities, message):
    with pytest.raises(sbb.Error, match=message):
        Uncertainty.listed(values, probabilities)


@pytest.mark.parametrize(
    ("draw", "message"),
    [(lambda rng, count: np.zeros(count), "returned the shape"), (lambda rng, count: [[np.nan]] * count, "NaN")],
)
def test_a_wrong_draw_is_named(draw, message):
    with pytest.raises(sbb.Error, match=f"`draw`.*{message}"):
        state(uncertainty=Uncertainty(1, draw))


@pytest.mark.parametrize("bound", ["dual-cuts", "interchange", "relaxation", "l1"])
@pytest.mark.parametrize("integer", [False, True])
def test_an_unbounded_recourse_is_named(bound, integer):
    with pytest.raises(sbb.Error, match=r"recourse is unbounded.*`objective`"):
        sbb.solve(state({"objective": [1, -2], "integer": integer}), use=bound)


def test_a_limit_with_a_known_mean_is_met_exactly():
    limits = {"waste": Limit(0, at_most=20)}
    random = [RandomEntries("rhs", 0), RandomEntries("limit", 0)]
    result = sbb.solve(state(limits=limits, random=random))
    assert (result.x, result.outputs["waste"].mean) == ({"stock": 5}, 20)


def test_a_problem_needs_no_random_data():
    result = sbb.solve(state({"row_lower": 3, "row_upper": 3}, uncertainty=None, random=()))
    assert (result.x, result.value, result.guarantee) == ({"stock": 3}, 0, "exact")
