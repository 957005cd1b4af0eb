"""A plugin that keeps its contract may cost some runs, but neither the answer nor the guarantee."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.benchmark import Known

GRID = dict.fromkeys("abc", range(30))


def bowl(x):
    return (x["a"] - 21) ** 2 + (x["b"] - 6) ** 2 + (x["c"] - 13) ** 2


def noisy_bowl(x, rng):
    return bowl(x) + rng.normal(size=31)[(x["a"] + 5 * x["b"] + 11 * x["c"]) % 31]


class NeverNegative:
    """True of the bowl, and no help in finding its bottom."""

    validity = "expectation"

    def needs(self, query, study):
        return []

    def bound(self, query, study):
        return sbb.Bound(np.full(query.stop - query.start, -100.0), range=(-100.0, -100.0))


def test_a_weak_but_valid_bound_does_not_worsen_the_answer():
    bounded = sbb.minimize(noisy_bowl, GRID, budget=600, seed=0, use=[NeverNegative()])
    assert bounded.guarantee == "global"  # so the bound was used
    assert bowl(bounded.x) == 0


class SlowToStart:
    """Student's t with a union bound over all lengths, and nothing before 20 values."""

    def upper(self, sample, delta):
        count = len(sample.values)
        if count < 20:
            return math.inf
        share = 1 if sample.planned else 1 / (count * (count + 1))
        return sample.values.mean() + stats.t.isf(share * delta, count - 1) * sample.values.std(ddof=1) / count**0.5


@pytest.mark.parametrize(
    ("designs", "options", "guarantee"),
    [(6, {"budget": 600}, "global"), (6, {"gap": 1.0}, "global"), (500, {"budget": 600}, "local")],
)
def test_an_interval_that_is_infinite_at_first_still_gives_a_guarantee(designs, options, guarantee):
    problem = sbb.Problem(lambda x, rng: abs(x["n"] - 3) + rng.normal(size=7)[x["n"] % 7], {"n": range(designs)})
    result = sbb.solve(problem, seed=0, use=[SlowToStart()], **options)
    assert (result.x, result.guarantee) == ({"n": 3}, guarantee)
    assert result.gap <= 1


def test_betting_still_gives_a_guarantee_where_one_output_has_no_range():
    def model(x, rng):
        return {"late": rng.uniform(0, 2 / x["n"]), "fuel": x["n"] + rng.normal(size=5)[x["n"]]}

    outputs = {"late": sbb.Output(weight=4, range=(0, 2)), "fuel": sbb.Output(weight=1)}
    known = Known(sbb.Problem(model, {"n": range(1, 5)}, outputs=outputs), lambda x: 4 / x["n"] + x["n"])
    result = sbb.solve(known.problem, budget=800, seed=0, use=["betting"])
    assert result.x == {"n": 2}
    assert known.claims(result) == {"global": True, "local": True, "interval": True}
    assert result.gap < 1
    assert any("asymptotic" in sentence for sentence in result.assumptions)


def test_progress_leaves_the_start_early():
    start = {"a": 0, "b": 29, "c": 29}
    reports = []
    sbb.minimize(noisy_bowl, GRID, budget=600, seed=0, start=start, progress=reports.append)
    later = [each.x for each in reports if each.observations >= 100]
    assert reports[-len(later)].observations < 200
    assert max(map(bowl, later)) < bowl(start) / 10


def test_an_exact_sampler_works_with_the_default_finder():
    values = np.random.default_rng(0).uniform(size=(5, 6))

    class Table:
        exact = True

        def sample(self, x, replication):
            return values[x["row"], x["column"]]

    result = sbb.minimize(None, {"row": range(5), "column": range(6)}, gap=0, use=[Table()])
    row, column = min(itertools.product(range(5), range(6)), key=values.__getitem__)
    assert (result.x, result.guarantee, result.gap) == ({"row": row, "column": column}, "exact", 0)
    assert result.value == values.min()
