"""What a curve shows of results that are out of order, and what it then claims."""

import itertools

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.analysis._ordering import served, with_values_in_order


def problem_of(sense):
    outputs = {"value": sbb.Output(weight=1), "wait": sbb.Output(at_most=1)}
    return sbb.Problem(lambda x: 0, {"n": range(9)}, sense, outputs=outputs)


def result_of(problem, level, clerks, value, *, feasible=True):
    nothing = sbb.Result.without_answer(problem.with_limit("wait", at_most=level), sbb.Options(), "budget")
    found = attrs.evolve(nothing, x={"n": clerks}, value=value, interval=(value - 2, value + 2), observations=level)
    claims = {"gap": 1.0, "local_gap": 1.0, "guarantee": "local", "neighbours": [{"n": clerks + 1}], "feasible": True}
    return attrs.evolve(found, **claims) if feasible else found


@given(
    st.lists(st.tuples(st.integers(0, 3), st.floats(0, 10), st.booleans()), min_size=1, max_size=7),
    st.sampled_from(["min", "max"]),
)
def test_no_looser_level_is_dearer_or_unconfirmed_or_claims_anothers_gap(rows, sense):
    problem = problem_of(sense)
    own = {level: result_of(problem, level, *row[:2], feasible=row[2]) for level, row in enumerate(rows)}
    shown = with_values_in_order(served(own, problem), problem)
    for stricter, looser in itertools.combinations(shown.values(), 2):
        if stricter.feasible:
            assert looser.feasible
            assert problem.sign * looser.value <= problem.sign * stricter.value
    for level, result in shown.items():
        sources = [each for each in list(own.values())[: level + 1] if each.x == result.x]
        assert (result.limits, result.observations) == ([f"wait at most {level}"], level)
        assert not result.feasible or any(each.feasible for each in sources)
        low, high = result.interval
        assert any(low <= each.interval[0] and each.interval[1] <= high for each in sources)
        assert low <= result.value <= high
        assert result.gap is None or (result.x, result.neighbours) == (own[level].x, own[level].neighbours)
        assert sbb.Result.from_json(result.to_json()) == result


@pytest.mark.parametrize(("value", "clerks", "values"), [(9, 4, [10, 9]), (12, 4, [11, 11]), (15, 5, [10, 10])])
def test_a_design_gives_way_only_if_it_is_clearly_dearer(value, clerks, values):
    problem = problem_of("min")
    own = {1: result_of(problem, 1, 5, 10.0), 2: result_of(problem, 2, 4, float(value))}
    shown = with_values_in_order(served(own, problem), problem)
    assert [each.value for each in shown.values()] == values
    assert (shown[2].x["n"], shown[2].gap is None) == (clerks, clerks == 5)
