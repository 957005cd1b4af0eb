import pytest

import sbbcore as sbb

VARIABLES = {"wide": range(40), "dear": range(30), "rule": ["fifo", "edd", "spt"]}
ONE_RULE = sbb.Subset((0, 0, 1), (39, 29, 1))


def split(name, subset, observe=0, **statement):
    problem = sbb.Problem(lambda x, rng: x["wide"] + 50 * x["dear"] + rng.normal(), VARIABLES, **statement)
    with sbb.Study(problem, use=[name], seed=0) as study:
        rng = study.rng()
        study.gateway.run(sbb.Runs(problem.space.draw(subset, rng), 0, 1) for _ in range(observe))
        return study.plugins["partition"][0].split(subset, study)


def halved(axis, middle):
    return [ONE_RULE.within(axis, 0, middle), ONE_RULE.within(axis, middle + 1, ONE_RULE.high[axis])]


def test_widest_halves_the_variable_with_most_values():
    assert split("widest", ONE_RULE, observe=30) == halved(0, 19)


def test_influential_follows_the_observations():
    assert split("influential", ONE_RULE) == halved(0, 19)
    assert split("influential", ONE_RULE, observe=30) == halved(1, 14)


def test_influential_follows_the_prices_under_declared_directions():
    outputs = {"value": sbb.Output(weight=1, rises_with=["wide", "dear"])}
    assert split("influential", ONE_RULE, cost={"wide": 1, "dear": 2}, outputs=outputs) == halved(1, 14)


@pytest.mark.parametrize("name", ["widest", "influential", "labels"])
def test_a_variable_without_a_declared_direction_is_fixed_first(name):
    assert split(name, ONE_RULE, outputs={"value": sbb.Output(weight=1, rises_with="wide")}) == halved(1, 14)


@pytest.mark.parametrize("name", ["influential", "labels"])
def test_each_label_gets_its_own_subset(name):
    assert split(name, ONE_RULE.within(2, 0, 2)) == [ONE_RULE.within(2, at, at) for at in range(3)]
