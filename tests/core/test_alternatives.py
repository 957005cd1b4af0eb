"""An alternative's sentence says no more than its runs show."""

import attrs
import pytest
from scipy import stats

import sbbcore as sbb
from sbbcore._result.rough import student
from tests.cases.beside import backlog_beside, beside


def rivals(result):
    return [sbb.Alternative(result, result.study, (n,)) for n in (0, 2)]


def calls(step):
    """The share that is answered is 0.83 at n = 1. It varies far more from day to day than with n."""

    def model(x, rng):
        count = rng.integers(80, 120)
        return {"answered": count * (rng.uniform(0.68, 0.98) + step * (x["n"] - 1)), "calls": count}

    return model


def centre(model, runs, *, are_paired, seed=1, **declared):
    outputs = {"answered": sbb.Output(per="calls", at_least=0.8, **declared)}
    return beside(model, outputs, runs, are_paired=are_paired, seed=seed, cost={"n": 20})


def test_a_few_days_of_its_own_give_a_design_no_direction_and_no_verdict():
    fewer = [rivals(centre(calls(0.02), 4, are_paired=False, seed=seed))[0] for seed in range(12)]
    assert any(each.misses for each in fewer)
    assert any(each.outputs["answered"] > 0.84 for each in fewer)
    assert {each.effects for each in fewer} == {"saves 20. It may or may not meet the limits."}


def test_the_same_few_days_show_a_shift_and_a_miss_where_the_answer_shares_them():
    fewer, more = rivals(centre(calls(0.07), 6, are_paired=True))
    assert "lowers answered per calls by about 0.07" in fewer.effects
    assert "seems to miss" in fewer.effects
    assert (fewer.meets_limits, more.meets_limits) == (False, True)


def test_many_days_of_its_own_give_a_level_and_a_verdict():
    fewer, _ = rivals(centre(calls(0.2), 100, are_paired=False))
    assert "lowers answered per calls to about 0.6" in fewer.effects
    assert fewer.meets_limits is False
    fewer, _ = rivals(centre(calls(0.0), 400, are_paired=False))
    assert fewer.effects == "saves 20. It seems to meet the limits too."


def test_a_shift_that_only_just_shows_is_given_no_size():
    fewer, _ = rivals(centre(calls(0.03), 100, are_paired=False))
    assert fewer.effects.startswith("saves 20 and lowers answered per calls. ")


def test_no_sentence_goes_against_a_declared_direction():
    fewer, more = rivals(centre(calls(-0.1), 30, are_paired=True))
    assert "raises" in fewer.effects
    assert "seems to miss" in more.effects
    fewer, more = rivals(centre(calls(-0.1), 30, are_paired=True, rises_with="n"))
    assert "raises" not in fewer.effects
    assert more.effects == "adds 20 to the cost."


def test_a_level_is_not_given_where_it_would_belie_the_shift_from_the_printed_one():
    result = backlog_beside()
    level = rivals(result)[0].outputs["holding"]
    assert "lowers holding to about" in rivals(result)[0].effects
    printed = result.outputs | {"holding": sbb.Estimate(level + 2, level, level + 4)}
    assert "lowers holding by about 20" in rivals(attrs.evolve(result, outputs=printed))[0].effects


def test_a_few_good_days_do_not_make_a_better_design_meet_the_limits():
    result = backlog_beside()
    fewer, more = rivals(result)
    assert result.feasible
    assert fewer.outputs["backlog"] < 1
    assert (fewer.meets_limits, more.meets_limits) == (None, True)
    assert fewer.effects.endswith("It may or may not meet the limits. If it does, it is better by about 20.")


def test_a_difference_within_its_noise_is_given_no_side():
    result = beside(lambda x, rng: rng.normal(size=3)[x["n"]], None, 5, are_paired=True)
    assert {each.effects for each in rivals(result)} == {"shows no clear gain or loss."}


@pytest.mark.parametrize("freedom", [2, 3, 9, 100])
def test_the_closed_form_is_just_above_students_quantile(freedom):
    assert 1 <= student(freedom) / stats.t.ppf(0.975, freedom) < 1.15
