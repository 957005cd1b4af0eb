"""The core's account of the error probability: planned looks, the ledger and the confirmations."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbcore._certificate.confirmation import Confirmations
from sbbcore._certificate.intervals import Evidence
from sbbcore._certificate.ledger import Ledger
from sbbcore._certificate.sequence import FixedSequence

DELTA = 0.05
SHARES = st.none() | st.floats(0.01, 1)


class Scripted:
    """A schedule with one attempt for design 0, which it looks at after these numbers of runs."""

    def __init__(self, attempt, lengths):
        self.attempts = [attempt]
        self.lengths = list(lengths)

    def decide(self, study):
        study.nominate((0,))
        return self.attempts.pop() if self.attempts else "undecided"

    def pursue(self, certificate, target, study):
        if not self.lengths:
            return False
        length = self.lengths.pop(0)
        if certificate.scope == "limits":
            certificate.confirm(length)
        else:
            certificate.observe(dict.fromkeys(certificate.comparisons, length))
        return True


class Recording:
    """An interval that notes each look, and never claims anything."""

    def __init__(self):
        self.looks = []

    def upper(self, sample, delta):
        self.looks.append((len(sample.values), sample.planned, delta))
        return np.inf


def scripted_run(scope, plan, lengths, *plugins):
    outputs = {"value": sbb.Output(at_most=5) if scope == "limits" else sbb.Output(weight=1)}
    schedule = Scripted(sbb.Attempt(scope, 1.0, plan=plan), lengths)
    options = {"cost": {"n": 1}, "outputs": outputs, "budget": 1000, "seed": 0, "use": [schedule, *plugins]}
    return sbb.minimize(lambda x, rng: rng.normal(size=2)[x["n"]], {"n": range(2)}, **options)


@pytest.mark.parametrize("scope", ["local", "limits"])
@pytest.mark.parametrize(
    ("plan", "lengths"), [(sbb.Plan(20), [19]), (sbb.Plan(20), [20, 31]), (sbb.Plan(20, final=True), [20, 30])]
)
def test_a_look_that_was_not_planned_is_refused(scope, plan, lengths):
    with pytest.raises(sbb.Error, match=f"a look at {lengths[-1]} batches is not part of"):
        scripted_run(scope, plan, lengths, Recording())


@pytest.mark.parametrize(("scope", "delta"), [("local", DELTA), ("limits", DELTA)])
def test_planned_looks_get_the_shares_that_the_manual_gives(scope, delta):
    interval = Recording()
    scripted_run(scope, sbb.Plan(20), [20, 30, 45], interval)
    expected = [(20, True, delta / 2), (30, True, delta / 6), (45, True, delta / 12)]
    assert np.array(interval.looks[:3]) == pytest.approx(np.array(expected))


def test_looks_without_a_plan_ask_for_a_bound_that_holds_at_every_length():
    interval = Recording()
    scripted_run("local", None, [19, 31], interval)
    assert np.array(interval.looks[:2]) == pytest.approx(np.array([(19, False, DELTA), (31, False, DELTA)]))


@given(st.integers(1, 40), st.booleans())
def test_the_shares_of_all_the_looks_that_a_plan_admits_sum_to_at_most_one(first, final):
    plan = sbb.Plan(first, final)
    shares = {}
    for length in range(1, 400):
        try:
            shares[length] = plan.share(length)
        except sbb.Error:
            continue
    lengths = list(shares)
    assert lengths == [plan.after(earlier) for earlier in [0, *lengths[:-1]]]
    assert sum(shares.values()) == pytest.approx(1 if final else len(shares) / (len(shares) + 1))


def test_no_plan_can_be_added_once_the_attempt_is_made():
    plans = {}
    attempt = sbb.Attempt("global", plans=plans)
    plans[sbb.Subset((0,), (0,))] = sbb.Plan(5)
    assert not attempt.plans
    with pytest.raises(TypeError):
        attempt.plans[sbb.Subset((0,), (0,))] = sbb.Plan(5)


@given(st.lists(st.tuples(SHARES, st.booleans()), max_size=30))
def test_the_ledger_never_hands_out_more_than_it_has(steps):
    ledger = Ledger(DELTA)
    used = Fraction(0)
    for share, is_given_back in steps:
        taken = ledger.take(share)
        assert taken >= 0
        assert used + Fraction(taken) <= DELTA + 1e-15
        if is_given_back:
            ledger.give_back(taken, was_the_whole_try=True)
        else:
            used += Fraction(taken)
        assert ledger.left == pytest.approx(DELTA - used, abs=1e-15)


def test_successive_tries_get_the_stated_shares():
    ledger = Ledger(1.0)
    assert [ledger.take() for _ in range(4)] == pytest.approx([3 / 4, 1 / 8, 1 / 24, 1 / 48])


def confirmations_by(read, ledger):
    problem = SimpleNamespace(limits=["one"], outputs={})
    context = SimpleNamespace(intervals=SimpleNamespace(read=read), sequence=FixedSequence(), problem=problem)
    return Confirmations(context, ledger, share=1.0)


def deltas_of_tests(steps):
    """The δ of each test in a sequence. A step is a share, and whether the test passes at each of its looks."""

    def read(sample, delta):
        return Evidence(sample, delta, sbb.Reading(upper=sample.values[0]))

    confirmations = confirmations_by(read, Ledger(DELTA))
    deltas = []
    for design, (share, looks) in enumerate(steps):
        test, for_the_gap = confirmations.begin((design,), "fresh", sbb.Attempt("limits", share))
        assert for_the_gap == 0
        deltas.append(test.delta)
        for passes in looks:
            met, other = sbb.Sample(np.array([-1.0])), sbb.Sample(np.array([-1.0 if passes else 1.0]))
            confirmations.read(test, sbb.Runs((design,), 0, 1), [met, other], 1 / 4)
        assert confirmations.holds_for((design,)) == any(looks)
    return deltas


@given(st.lists(st.tuples(SHARES, st.lists(st.booleans(), max_size=3)), max_size=12))
def test_a_passed_confirmation_costs_nothing_and_earns_nothing(steps):
    """So the failed tests get what they would if the passed ones had never been made."""
    failed = [step for step in steps if not any(step[1])]
    among_all = [delta for delta, step in zip(deltas_of_tests(steps), steps, strict=True) if not any(step[1])]
    assert among_all == pytest.approx(deltas_of_tests(failed), abs=1e-15)
    assert sum(among_all) <= DELTA + 1e-15


def test_a_failed_confirmation_keeps_its_share():
    deltas = deltas_of_tests([(0.8, [True]), (0.8, [True]), (0.8, [False]), (1.0, [])])
    assert deltas == pytest.approx([0.8 * DELTA, 0.8 * DELTA, 0.8 * DELTA, 0.2 * DELTA])


@pytest.mark.parametrize(("passes", "left"), [(True, 0.6), (False, 0.2)])
def test_a_gap_shares_its_error_probability_with_a_confirmation_and_never_gets_it_back(passes, left):
    ledger = Ledger(1.0)
    reading = sbb.Reading(upper=-1 if passes else 1)
    confirmations = confirmations_by(lambda sample, delta: Evidence(sample, delta, reading), ledger)
    test, for_the_gap = confirmations.begin((0,), "fresh", sbb.Attempt("global", 0.8))
    confirmations.read(test, sbb.Runs((0,), 0, 1), [sbb.Sample(np.zeros(1))], 1.0)
    assert (test.delta, for_the_gap, ledger.left) == pytest.approx((0.4, 0.4, left))


class NamesRivals:
    """Certifies the design 5 once for each list of rivals."""

    def __init__(self, *lists):
        self.attempts = [sbb.Attempt("local", 0.5, plan=sbb.Plan(20, final=True), rivals=each) for each in lists]

    def decide(self, study):
        study.nominate((5,))
        return self.attempts.pop(0) if self.attempts else "done"

    def pursue(self, certificate, target, study):
        certificate.observe(dict.fromkeys(certificate.comparisons, 20))
        return False


@pytest.mark.parametrize("lists", [[[(0,)]], [[], [(0,)]], [[(0,)], []]])
def test_a_local_gap_is_against_every_rival_that_was_named(lists):
    def model(x, seed):
        return x["n"] + np.random.default_rng([seed, x["n"]]).normal(0, 0.1)

    result = sbb.minimize(model, {"n": range(10)}, use=[NamesRivals(*lists)], budget=500, seed=1)
    assert sorted(each["n"] for each in result.neighbours) == [0, 4, 6]
    assert 5 < result.local_gap < 5.5


def test_a_local_gap_stands_when_two_attempts_name_different_rivals():
    def model(x, seed):
        return x["n"] + np.random.default_rng([seed, x["n"]]).normal(0, 0.1)

    result = sbb.minimize(model, {"n": range(10)}, use=[NamesRivals([(0,), (9,)], [(2,)])], budget=500, seed=1)
    assert sorted(each["n"] for each in result.neighbours) == [0, 4, 6, 9]
    assert 5 < result.local_gap < 5.5
