"""What a third party's bound or allocation rule does to the course of a run."""

import numpy as np
import pytest

import sbbcore as sbb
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


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_bound_leaves_a_local_gap(seed):
    plain, bounded = (sbb.solve(SHOPS, use=use, budget=2000, seed=seed) for use in ([], [Lipschitz()]))
    assert bounded.usage["Lipschitz"] > 0
    assert bounded.local_gap < 3 * plain.local_gap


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
