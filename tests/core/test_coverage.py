"""The quick version of tests/benchmarks/coverage.py, and proof that it fails when the method is broken."""

import itertools
from statistics import NormalDist

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.benchmark import Known
from sbbplugins.intervals import _skew_aware
from tests.known import (
    flat_valley,
    insurance,
    let_certificates_read_the_search,
    near_the_limit,
    slippage,
    tally,
)

pytestmark = pytest.mark.filterwarnings("ignore:The model gave the same outputs")


def assert_honest(counts):
    """At 95%, more than 3 false claims in 20, or 7 in 60, come up less than 2% of the time."""
    for kind, (made, true) in counts.items():
        assert made - true <= 1 + made / 10, f"{kind}: only {true} of {made} claims were true"


# The benchmark has every problem with every noise.
@pytest.mark.parametrize(
    ("build", "noise", "options", "kinds"),
    [
        (slippage, "normal", {"gap": 0.6}, {"global"}),
        (slippage, "rare event", {"gap": 0.6}, {"global"}),
        (insurance, "lognormal", {"budget": 600}, {"global"}),
        (insurance, "rare event", {"budget": 600}, {"global"}),
        (near_the_limit, "exponential", {"budget": 900}, {"global", "feasible"}),
        (near_the_limit, "rare event", {"budget": 900}, {"global", "feasible"}),
    ],
)
def test_claims_hold(noise, build, options, kinds):
    counts = tally(build(noise), range(20), **options)
    assert all(counts[kind][0] >= 8 for kind in {"interval", *kinds})
    assert_honest(counts)


def test_local_claims_hold():
    counts = tally(flat_valley("rare event"), range(20), budget=600, use=["race"])
    assert counts["local"][0] >= 8
    assert_honest(counts)


@pytest.mark.parametrize("seed", [2, 11, 23])
def test_a_run_that_ends_early_spends_some_of_the_rest_on_meeting_rare_events(seed):
    known = insurance("rare event")
    result = sbb.solve(known.problem, budget=600, seed=seed)
    table = result.table()
    at_answer = sum((a, b) == (result.x["a"], result.x["b"]) for a, b in zip(table["a"], table["b"], strict=True))
    assert at_answer > 150
    assert known.claims(result) == {"interval": True, "global": True, "local": True}


class LuckySearch:
    """The worst luck that a search can have: on its replications the worst design looks the best."""

    def sample(self, x, replication):
        luck = -2.0 * (x["design"] == 3 and replication.stream == sbb.SEARCH)
        return x["design"] / 2 + luck + replication.rng().normal(size=4)[x["design"]]


def lucky_tally():
    known = Known(sbb.Problem(None, {"design": range(4)}), lambda x: x["design"] / 2)
    return tally(known, range(9), budget=400, use=[LuckySearch()])


def test_claims_hold_however_lucky_the_search_was():
    counts = lucky_tally()
    assert counts["global"][0] == counts["interval"][0] == 9
    assert_honest(counts)


def test_the_check_fails_without_the_fresh_stream(monkeypatch):
    let_certificates_read_the_search(monkeypatch)
    with pytest.raises(AssertionError, match="global"):
        assert_honest(lucky_tally())


def test_the_value_is_not_taken_from_the_runs_that_ended_the_certificate():
    class LuckyCertificate:
        def sample(self, x, replication):
            return x["design"] + replication.rng().normal() - 100 * replication.stream.startswith("certificate")

    result = sbb.minimize(None, {"design": range(3)}, budget=600, seed=0, use=[LuckyCertificate()])
    assert (result.x, result.guarantee) == ({"design": 0}, "global")
    assert abs(result.value) < 1


def test_the_luckiest_of_pure_noise_is_not_reported_as_its_value():
    def noise(x, rng):
        return rng.normal(size=200)[x["design"]]

    problem = sbb.Problem(noise, {"design": range(200)})
    values = [sbb.solve(problem, budget=500, seed=seed, use=["race"]).value for seed in range(20)]
    assert abs(np.mean(values)) < 3 * np.std(values) / np.sqrt(20) < 0.2


def every_look_tally():
    """Whether a limit at 70%, where misses are common enough to count, holds at all looks of a long sample."""
    rng, looks, true = np.random.default_rng(0), np.geomspace(10, 30_000, 50).astype(int), 0
    for _ in range(120):
        values = rng.normal(size=looks[-1])
        true += all(_skew_aware.SkewAware().upper(sbb.Sample(values[:count]), 0.3) >= 0 for count in looks)
    return true / 120


def test_the_default_limit_holds_at_every_look():
    assert every_look_tally() >= 0.7


def test_the_check_fails_without_the_allowance_for_repeated_looks(monkeypatch):
    monkeypatch.setattr(_skew_aware, "_critical_value", lambda count, delta, planned: NormalDist().inv_cdf(1 - delta))
    assert every_look_tally() < 0.5


def test_the_error_probability_is_shared_out_along_a_chain():
    box, point = sbb.Subset((0,), (1,)), sbb.Subset((0,), (0,))
    for depths in (0, 1, 5, 40):
        boxes = itertools.product(range(depths), range(30))
        chain = [sbb.Comparison(box, depth=depth, doublings=doublings) for depth, doublings in boxes]
        assert 0.98 < sum(trial.share for trial in [*chain, sbb.Comparison(point, depth=depths)]) <= 1


def test_a_range_counts_although_another_output_has_none():
    def model(x, rng):
        return {"running": 10 + 2 * x["spare"] + rng.normal(), "outage": float(rng.random() < 0.002 * (1 - x["spare"]))}

    outputs = {"running": sbb.Output(weight=1), "outage": sbb.Output(weight=2000, range=(0, 1))}
    known = Known(sbb.Problem(model, {"spare": [0, 1]}, outputs=outputs), lambda x: 12 if x["spare"] else 14)
    assert_honest(tally(known, range(9), gap=0.5, budget=600))


@pytest.mark.parametrize("declared", [False, True])
def test_a_rare_gain_of_one_design_among_few_is_not_overlooked(declared):
    def model(x, rng):
        return 10 * min(x["size"], 2) + 0.3 * rng.normal() + 1000 * (rng.random() < 0.02) * (x["size"] >= 7)

    outputs = {"value": sbb.Output(weight=-1, rises_with=["size"] * declared)}
    problem = sbb.Problem(model, {"size": range(1, 9)}, cost={"size": 1}, outputs=outputs)
    known = Known(problem, lambda x: x["size"] - 10 * min(x["size"], 2) - 20 * (x["size"] >= 7))
    assert_honest(tally(known, range(6), gap=5, budget=6000))
