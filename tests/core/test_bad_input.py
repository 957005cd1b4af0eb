import math

import pytest

import sbbcore as sbb

VARIABLES = {"nurses": range(1, 4), "rule": ["fifo", "lifo"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": {"nurses": range(3, 3)}}, "'nurses' has no values"),
        ({"variables": {}}, "at least one name"),
        ({"variables": {"rule": "fifo"}}, "'rule' must be a range"),
        ({"variables": {"nurses": 5}}, "'nurses' must be a range"),
        ({"variables": {"nurses": [1, 2, 2]}}, "twice"),
        ({"variables": {"nurses": [1, math.nan]}}, "finite number"),
        ({"cost": {"nurse": 4}}, "unknown variable 'nurse'. Did you mean 'nurses'"),
        ({"cost": {"rule": 4}}, "labels"),
        ({"cost": {"rule": {"fifo": 1}}}, "'rule' at 'lifo'"),
        ({"cost": {"nurses": math.inf}}, "finite"),
        ({"cost": lambda x: x["doctors"]}, "cost function raised KeyError"),
        ({"use": ["wides"]}, "Did you mean 'widest'"),
        ({"use": [object()]}, "protocol"),
        ({"use": ["corner"]}, "no output declares"),
        ({"use": ["uniform", "lai"]}, "more than one allocation"),
        ({"confidence": 95}, "such as 0.95, not 95"),
        ({"budget": 0}, "budget must be"),
        ({"budget": 10.5}, "whole number"),
        ({"gap": -1}, "gap must be"),
        ({"gap": "one percent"}, "percentage"),
        ({"seed": -1}, "seed must be"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"progress": True}, "progress must be a function"),
        ({"use": [sbb.Node]}, "not the class"),
        ({"buget": 100}, "Did you mean 'budget'"),
        ({"start": {"nurses": 9, "rule": "fifo"}}, "values of 'nurses'"),
        ({"start": {"nurses": 3, "rule": "fifo"}, "constraints": [lambda x: x["nurses"] < 3]}, "breaks a constraint"),
        ({"outputs": {"wait": 10}}, "sbb.Output"),
        ({"outputs": {"wait": sbb.Output()}}, "decides nothing"),
        ({"outputs": {"wait": sbb.Output(1, falls_with=["nurse"])}}, "Did you mean 'nurses'"),
        ({"outputs": {"wait": sbb.Output(1, falls_with=["rule"])}}, "labels have no order"),
        ({"outputs": {"wait": sbb.Output(1, falls_with="nurses", rises_with="nurses")}}, "both"),
        ({"outputs": {"wait": sbb.Output(at_most=1, at_least=2)}}, "cannot be at least"),
        ({"outputs": {"wait": sbb.Output(1, range=(1, 0))}}, "low < high"),
        ({"constraints": [sbb.Linear({"nurses": 1})]}, "needs a lower or an upper"),
        ({"constraints": [sbb.Linear({"beds": 1}, upper=3)]}, "unknown variable 'beds'"),
        ({"constraints": [sbb.Linear({"nurses": 1}, lower=4)]}, "no design meets the constraints"),
        ({"constraints": [lambda x: False]}, "no design meets the constraints"),
        ({"constraints": [lambda x: None]}, "`return` missing"),
        ({"constraints": ["nurses < 3"]}, "a function of x"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(change, message):
    calls = []
    with pytest.raises(sbb.Error, match=message):
        sbb.minimize(lambda x: calls.append(x), **({"variables": VARIABLES} | change))
    assert not calls


def test_constraints_that_nothing_meets_end_the_search_of_a_huge_space():
    with pytest.raises(sbb.Error, match="give it as `start`"):
        sbb.minimize(lambda x: 0, dict.fromkeys("abcdef", range(10**5)), constraints=[lambda x: False])


def test_an_unknown_output_is_refused_after_the_first_simulation():
    calls = []
    with pytest.raises(sbb.Error, match=r"no number for 'wiat'.*Did you mean 'wait'"):
        sbb.minimize(lambda x: calls.append(x) or {"wait": 1}, VARIABLES, outputs={"wiat": sbb.Output(weight=1)})
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("objective", "message"),
    [(3, "must be a function"), (lambda: 0, "must take"), (lambda x, rng, more: 0, "must take")],
)
def test_an_objective_that_cannot_be_called_is_refused(objective, message):
    with pytest.raises(sbb.Error, match=message):
        sbb.minimize(objective, VARIABLES)
