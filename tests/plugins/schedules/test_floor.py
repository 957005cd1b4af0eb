"""What a weak or dear bound, or an allocation rule, does to the course of a run."""

import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.benchmark import PROBLEMS
from sbbplugins.models import EXAMPLES
from sbbplugins.testing import check_plugins


def shops(x, rng):
    left = np.array([x["a"], x["b"]]) - rng.poisson([12, 30])
    return np.maximum(left, -4 * left).sum()


SHOPS = sbb.Problem(shops, dict.fromkeys("ab", range(61)))


class Lipschitz:
    """A step changes a day's cost by 4 at most. That is valid, and on a wide box far too low."""

    validity = "pathwise"

    def centre(self, subset):
        return tuple((low + high) // 2 for low, high in zip(subset.low, subset.high, strict=True))

    def needs(self, query, study):
        return [query.runs(self.centre(query.subset))]

    def bound(self, query, study):
        centre = self.centre(query.subset)
        values = study.gateway.values(query.runs(centre), query.measure).reshape(-1, query.size).mean(axis=1)
        return sbb.Bound(values - 4 * (sum(query.subset.high) - sum(centre)))


class Student:
    """It makes no claim at a look that was not planned."""

    def upper(self, sample, delta):
        count = len(sample.values)
        if not sample.planned or count < 2:
            return np.inf
        return sample.values.mean() + stats.t.isf(delta, count - 1) * sample.values.std(ddof=1) / count**0.5


class Dear:
    """No cost is negative. To say so it spends runs that its `needs` do not name, or else names three corners."""

    validity = "pathwise"

    def __init__(self, unnamed=0):
        self.unnamed = unnamed

    def needs(self, query, study):
        low, high = query.subset.low, query.subset.high
        return [] if self.unnamed else [query.runs(point) for point in (low, high, (low[0], high[1]))]

    def bound(self, query, study):
        batches = query.stop - query.start
        study.gateway.map(lambda sampler, task: None, [None], cost=self.unnamed * batches * query.size)
        return sbb.Bound(np.zeros(batches))


@pytest.mark.parametrize(("seed", "intervals"), [(1, []), (2, [Student()])])
def test_a_weak_bound_leaves_a_local_gap(seed, intervals):
    plain, bounded = (sbb.solve(SHOPS, use=use + intervals, budget=2000, seed=seed) for use in ([], [Lipschitz()]))
    assert bounded.usage["Lipschitz"] > 0
    assert bounded.local_gap < 3 * plain.local_gap


@pytest.mark.parametrize("use", [[Lipschitz(), Student()], [Dear(unnamed=50)]])
def test_a_balanced_attempt_without_a_gap_leaves_a_local_one(use):
    result = sbb.solve(SHOPS, use=["balanced", *use], budget=1500, seed=1)
    assert result.guarantee == "local"


@pytest.mark.parametrize(
    ("options", "guarantees"),
    [
        ({"budget": 1000}, {"local", "global"}),
        ({"budget": 12_000, "gap": "10%"}, {"global"}),
    ],
)
def test_cuts_that_solve_every_scenario_leave_a_guarantee(options, guarantees):
    result = sbb.solve(EXAMPLES["project-financing"](projects=3), use="dual-cuts", seed=0, **options)
    assert result.guarantee in guarantees


@pytest.mark.parametrize(("budget", "use", "seed"), [(500, [], 0), (1000, [], 1), (2000, [Dear()], 0)])
def test_a_small_budget_buys_a_good_first_stage_and_a_gap(budget, use, seed):
    caterer = PROBLEMS["caterer"]()
    result = sbb.solve(caterer.problem, use=use, budget=budget, seed=seed)
    assert caterer.truth(result.x) < 1.05 * 1435
    assert result.guarantee != "none"


def test_a_named_allocation_chooses_in_the_certificate():
    class Last:
        def __init__(self):
            self.counts = []

        def choose(self, nodes, count, rng):
            self.counts.append(len(studies[0].certificates))
            return nodes[-count:]

    class Remembers:
        def begin(self, study):
            studies.append(study)

        def review(self, result, study):
            return result

    studies, rule = [], Last()
    result = sbb.minimize(
        lambda x, rng: rng.normal(x["a"], 1, 9)[x["a"]], {"a": range(9)}, use=[rule, Remembers()], budget=600, seed=1
    )
    assert (result.x, result.guarantee) == ({"a": 0}, "global")
    assert max(rule.counts) > 0


def test_the_conformance_kit_stays_within_a_small_budget():
    with sbb.Study(SHOPS, use=[Lipschitz()], budget=300, seed=1) as study:
        findings = check_plugins(study, seconds=60)
    assert [each.fault for each in findings] == [None] * len(findings)
    assert next(each for each in findings if each.name == "Lipschitz").checked
