import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.finders._racing.neighbourhood import neighbourhood
from sbbplugins.finders._racing.race import Race

GRID = list(itertools.product(range(4), repeat=3))


@given(st.sampled_from(GRID))
def test_swaps_are_the_steps_up_and_down_that_keep_the_sum(point):
    problem = sbb.Problem(sum, dict.fromkeys("abc", range(4)))
    moves = [(-1, 0, 0), (0, 0, 1), (-1, 0, 1)]
    expected = [each for each in GRID if tuple(sorted(a - b for a, b in zip(each, point, strict=True))) in moves]
    assert sorted(neighbourhood(problem, point, swaps=True)) == expected
    assert neighbourhood(problem, point) == problem.space.neighbours(point)


def test_under_a_limit_the_neighbourhood_has_the_exchanges_that_save_cost():
    outputs = {"value": sbb.Output(at_most=1)}
    problem = sbb.Problem(sum, dict.fromkeys("ab", range(4)), cost={"a": 1, "b": 3}, outputs=outputs)
    assert set(neighbourhood(problem, (1, 1))) == {(0, 1), (2, 1), (1, 0), (1, 2), (2, 0)}


@pytest.mark.parametrize(("widest", "best"), [(9, (6, 6)), (4, (4, 6))])
def test_a_race_runs_only_what_its_screen_passes(widest, best):
    def screen(points, incumbent):
        return [point for point in points if point[0] <= widest]

    def objective(x, rng):
        return (x["a"] - 6) ** 2 + (x["b"] - 6) ** 2 + rng.standard_normal()

    with sbb.Study(sbb.Problem(objective, dict.fromkeys("ab", range(10))), seed=1, budget=5000) as study:
        study.propose((0, 0))
        for requests in itertools.islice(Race(screen).search(study), 100):
            study.gateway.run(requests)
        assert (study.answer, study.settled) == (best, True)
        assert max(a for a, _ in study.gateway.observations.rows[sbb.SEARCH]) <= widest
