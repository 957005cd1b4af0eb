"""Studies that go on from one another under other limits: what they share, and what they may claim of it."""

import pytest

import sbbcore as sbb
from sbbplugins.schedules import Course, Planned


def desk(x, rng):
    wait = 24 / x["n"] + rng.normal()
    return {"wait": wait, "late": 10 * wait, "arrivals": 10, "idle": x["n"] + rng.normal()}


OUTPUTS = {"wait": sbb.Output(at_most=5), "late": sbb.Output(per="arrivals"), "idle": sbb.Output()}
PROBLEM = sbb.Problem(desk, {"n": range(1, 13)}, cost={"n": 1}, outputs=OUTPUTS)


class Tests(Course):
    """Tests these designs in turn, each at half of the error probability that is left."""

    __test__ = False

    def __init__(self, *clerks):
        super().__init__(Planned)
        self.clerks = list(clerks)

    def decide(self, study):
        if not self.clerks:
            return "done"
        study.nominate((self.clerks.pop(0) - 1,))
        return sbb.Attempt("limits", 0.5, plan=sbb.Plan(30, final=True))


@pytest.fixture
def first():
    with sbb.Study(PROBLEM, seed=1) as study:
        return study


def solved(problem, sequel, *clerks, **options):
    return sbb.solve(problem, reuse=sequel, use=Tests(*clerks), budget=200, **options)


@pytest.mark.parametrize(
    ("output", "limit", "is_kept"),
    [
        ("wait", {"at_most": 5}, True),
        ("wait", {"at_most": 9}, True),
        ("wait", {"at_most": 4.9}, False),
        ("wait", {"at_least": 0}, False),
        ("idle", {"at_most": 100}, False),
    ],
)
def test_a_confirmation_is_kept_only_under_limits_that_it_implies(first, output, limit, is_kept):
    assert solved(PROBLEM, sbb.Sequel(first), 8).feasible
    result = solved(PROBLEM.with_limit(output, **limit), sbb.Sequel(first, (7,), is_confirmed=True))
    assert result.feasible == is_kept


def test_a_design_that_passed_no_test_is_not_confirmed_for_the_asking(first):
    assert not solved(PROBLEM, sbb.Sequel(first), 4).feasible
    assert not solved(PROBLEM.with_limit("wait", at_most=9), sbb.Sequel(first, (3,), is_confirmed=True)).feasible


def test_a_failed_test_costs_the_sequels_whose_limits_its_design_is_not_shown_to_meet(first):
    """4 clerks have a wait of 6. Their test gets half of 0.4 of δ, and a tenth more for a second reading."""
    solved(PROBLEM, sbb.Sequel(first, share=0.4), 8, 7)
    failing = solved(PROBLEM, sbb.Sequel(first, share=0.4), 8, 4).study
    assert (failing.delta_for_limits, failing.certificates[1]._test.delta) == pytest.approx((0.02, 0.01))
    for level, left in [(5, 0.039), (6, 0.039), (12, 0.05), (5.5, 0.039)]:
        later = solved(PROBLEM.with_limit("wait", at_most=level), sbb.Sequel(first), 8).study
        assert (later.delta_for_limits, 2 * later.certificates[0]._test.delta) == pytest.approx((left, left))


def test_a_second_turn_has_what_is_left_at_the_level_that_has_lost_most(first):
    """3 and 4 clerks fail under 5 minutes and are cleared for 11.5, where 1 and 2 fail. Each loses about 3/4 of δ."""
    loose = PROBLEM.with_limit("wait", at_most=11.5)
    solved(PROBLEM, sbb.Sequel(first, share=0.9), 4, 3)
    assert solved(loose, sbb.Sequel(first), 1, 2).study.delta_for_limits == pytest.approx(0.05)
    assert solved(PROBLEM, sbb.Sequel(first), 8).study.delta_for_limits == pytest.approx(0.05 / 4)


def test_a_sequel_with_no_error_probability_left_confirms_nothing(first):
    first._context.sequence.spent = 0.06
    assert not sbb.solve(PROBLEM, reuse=sbb.Sequel(first), budget=100).feasible


def test_each_has_its_own_table_and_limits_among_the_runs_that_they_share(first):
    loose, strict = (PROBLEM.with_limit("late", at_most=level) for level in (4.5, 2.5))
    earlier = solved(loose, sbb.Sequel(first), 8)
    table = earlier.table()
    later = solved(strict, sbb.Sequel(first), 7, 12)
    assert later.study.gateway.observations is earlier.study.gateway.observations
    assert earlier.table() == table
    assert len(list(later.study.reused.runs)) == sum(later.study.reused.counts.values()) == len(table["seed"])
    fresh = {seed for stream, seed in zip(table["stream"], table["seed"], strict=True) if stream != sbb.SEARCH}
    assert fresh.isdisjoint(later.table()["seed"])
    assert [sbb.Alternative(each, each.study, (6,)).misses for each in (earlier, later)] == [[], ["late at most 2.5"]]


def test_another_problem_or_confidence_is_refused(first):
    with pytest.raises(sbb.Error, match="with_limit"):
        solved(sbb.Problem(desk, {"n": range(1, 13)}, cost={"n": 2}, outputs=OUTPUTS), sbb.Sequel(first))
    with pytest.raises(sbb.Error, match="confidence of the first"):
        solved(PROBLEM, sbb.Sequel(first), confidence=0.9)


def test_a_study_itself_is_reused_as_a_copy():
    earlier = sbb.solve(PROBLEM, use=Tests(8), budget=200, seed=1)
    result = solved(PROBLEM.with_limit("wait", at_most=9), earlier.study)
    assert len(result.study.reused) == len(earlier.study.gateway.observations) > 30
    assert not result.feasible
