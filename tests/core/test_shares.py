"""A share's interval stays between 0 and 1, and that of a ratio which is no share does not."""

import pytest

import sbbcore as sbb

POOLED = {"served": sbb.Output(per="calls"), "lost": sbb.Output(per="calls")}


class Desk:
    """It loses a call now and then. With an `overflow`, design 1 once serves more calls than it had."""

    def __init__(self, overflow=0):
        self.overflow = overflow

    def sample(self, x, replication):
        calls = 5 + replication.index % 7
        lost = int(replication.index % 10 == 3)
        served = calls - lost + self.overflow * (x["n"] == 1 and replication.index == 5)
        return {"calls": calls, "served": served, "lost": lost, "fill": served / calls, "any": bool(lost)}


def estimate(what, model, count=20, **outputs):
    problem = sbb.Problem(None, {"n": range(2)}, outputs={"calls": sbb.Output(weight=1), **outputs})
    with sbb.Study(problem, seed=0, budget=100, use=[model]) as study:
        study.gateway.run([sbb.Runs((0,), 0, count), sbb.Runs((1,), 0, 10)])
        return study.estimate(sbb.Runs((0,), 0, count), what, 0.05)


@pytest.mark.parametrize(("name", "end"), [("served", 1), ("lost", 0), ("fill", 1)])
def test_a_share_ends_at_0_or_1(name, end):
    found = estimate(name, Desk(), **POOLED)
    assert 0 <= found.low < found.mean < found.high <= 1
    assert end in (found.low, found.high)


@pytest.mark.parametrize("name", ["served", "fill"])
def test_one_run_above_1_at_any_design_shows_that_it_is_no_share(name):
    assert estimate(name, Desk(overflow=1), **POOLED).high > 1


def test_a_few_runs_do_not_show_a_share():
    assert estimate("served", Desk(), count=5, **POOLED).high > 1


@pytest.mark.parametrize("count", [1, 5, 20])
@pytest.mark.parametrize("name", ["any", "fill"])
def test_a_chance_and_a_declared_range_hold_from_the_first_run(name, count):
    found = estimate(name, Desk(), count, fill=sbb.Output(range=(0, 1)))
    assert 0 <= found.low <= found.mean <= found.high <= 1


def test_the_range_of_a_limit_is_shifted_by_its_level():
    """The fill is 0.99, so it misses this limit, whose measure is the level less the fill."""
    fill = sbb.Output(at_least=0.999, range=(0, 1))
    (limit,) = sbb.Problem(None, {"n": range(2)}, cost={"n": 1}, outputs={"fill": fill}).limits
    slack, plain = (estimate(what, Desk(), fill=fill) for what in (limit, "fill"))
    assert (slack.low, slack.high) == pytest.approx((0.999 - plain.high, 0.999 - plain.low))
    assert slack.high > 0
