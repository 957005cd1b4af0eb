"""Confidence bounds on chances, and the allowance for jumps that were seen elsewhere in the run."""

import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.intervals._binomial import Binomial
from sbbplugins.intervals._rare_events import RareEvents
from tests.cases import hard_claims

BOOLEAN_RANGE = "'value' is always True or False, as it was in every run."


def observed(model, variables, runs, **statement):
    """A study in which just these runs have been made."""
    with sbb.Study(sbb.Problem(None, variables, **statement), seed=0, budget=10_000, use=[model]) as study:
        study.gateway.run(runs)
    return study


def sample_at(study, runs):
    goal, observations = study.problem.goal, study.gateway.observations
    source = sbb.Source(observations, goal, runs.point, None)
    return sbb.Sample(study.gateway.values(runs, goal), observations.range_of(goal, 0.0), planned=True, source=source)


class FirstFew:
    """True in the first so many replications."""

    def sample(self, x, replication):
        return replication.index < x["events"]


@pytest.mark.parametrize("weight", [1, -3])
@pytest.mark.parametrize(("events", "count"), [(0, 390), (1, 20), (7, 300), (19, 20), (20, 20)])
def test_binomial_is_clopper_and_pearson(events, count, weight):
    runs = sbb.Runs((events,), 0, count)
    study = observed(FirstFew(), {"events": range(21)}, [runs], outputs={"value": sbb.Output(weight=weight)})
    sample = sample_at(study, runs)
    exact = stats.binomtest(events, count).proportion_ci(confidence_level=0.96, method="exact")
    ours = [-Binomial().upper(-sample, 0.02), Binomial().upper(sample, 0.02)]
    assert ours == pytest.approx(sorted([weight * exact.low, weight * exact.high]), abs=1e-9)


class Overflow:
    """True or False, but a count in one run of the stream that is named."""

    def __init__(self, stream=None):
        self.stream = stream

    def sample(self, x, replication):
        if self.stream and replication.stream.startswith(self.stream) and replication.index == 3:
            return 500
        return replication.rng().poisson(5) > x["beds"]


def fewest_beds(model):
    options = {"cost": {"beds": 1}, "outputs": {"value": sbb.Output(at_most=0.1)}, "budget": 600, "seed": 0}
    return sbb.minimize(None, {"beds": range(6, 14)}, use=[model], **options)


def test_the_range_of_a_boolean_output_is_among_the_assumptions():
    result = fewest_beds(Overflow())
    assert result.feasible
    assert stats.poisson.sf(result.x["beds"], 5) <= 0.1
    assert BOOLEAN_RANGE in result.assumptions


@pytest.mark.parametrize("stream", ["certificate", "value"])
def test_the_range_is_dropped_when_another_value_appears(stream):
    """One run in some hundreds that counts 500 puts the mean far above the limit of 0.1."""
    result = fewest_beds(Overflow(stream))
    assert 500 in result.table()["value"]
    assert BOOLEAN_RANGE not in result.assumptions
    assert not result.feasible


class OneOutage:
    """Unit noise of each design's own, and one outage of this size at design 2."""

    def __init__(self, size):
        self.size = size

    def sample(self, x, replication):
        is_struck = x["n"] == 2 and replication.index == 150
        return replication.rng().normal(size=3)[x["n"]] + self.size * is_struck


def widths(size):
    """Above and below the mean of 40 runs of design 0, which has met no outage; and the spread of those runs."""
    runs = sbb.Runs((0,), 0, 40)
    sample = sample_at(observed(OneOutage(size), {"n": range(3)}, [runs, sbb.Runs((2,), 0, 200)]), runs)
    above, below = (RareEvents().upper(each, 0.05) - each.values.mean() for each in (sample, -sample))
    return above, below, sample.values.std(ddof=1)


def test_a_loss_seen_at_another_design_widens_the_bound_on_that_side_only():
    calm_above, calm_below, spread = widths(0)
    above, below, _ = widths(500)
    # The manual's n·w² = z²·(s² + c·w), for jumps of c = 500.
    z = stats.t.isf(0.05, 39)
    assert above == pytest.approx(max(np.roots([40, -(z**2) * 500, -(z**2) * spread**2])), rel=0.25)
    assert calm_above < 2 * z * spread / np.sqrt(40)
    assert below == pytest.approx(calm_below, rel=0.25)


def false_claims(case, seeds):
    """Seed by seed, at a budget that keeps the test quick."""
    known, _ = case
    return (hard_claims.is_false(known.claims(sbb.solve(known.problem, seed=seed, budget=1200))) for seed in seeds)


HARD = [
    pytest.param(hard_claims.outage(staff=14), range(3, 6), id="outage"),
    pytest.param(hard_claims.suppliers(), range(3, 8), id="suppliers"),
]


@pytest.mark.parametrize(("case", "seeds"), HARD)
def test_rare_events_make_no_claim_false(case, seeds):
    """Claiming nothing is one way to that. The next test shows that these seeds do tempt a false claim."""
    assert not any(false_claims(case, seeds))


@pytest.mark.parametrize(("case", "seeds"), HARD)
def test_the_check_fails_without_the_allowance_for_jumps(case, seeds, monkeypatch):
    monkeypatch.setattr(RareEvents, "_unseen_jump", lambda *arguments: 0.0)
    assert any(false_claims(case, seeds))
