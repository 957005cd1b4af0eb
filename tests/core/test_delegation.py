"""For each of the five hooks, a plugin of the test's own changes the run."""

import itertools
import math

import attrs
import numpy as np
import pytest

import sbbcore as sbb


def model(x, rng):
    return (x["a"] - 700) ** 2 / 100 + rng.normal()


def run(*use, objective=model, **options):
    return sbb.minimize(objective, {"a": range(1000)}, use=list(use), **({"budget": 1500, "seed": 0} | options))


class Tenths:
    def split(self, subset, study):
        (low,), (high,) = subset.low, subset.high
        step = (high - low + 1) // 10
        return [subset.within(0, at, at + step - 1) for at in range(low, high + 1, step)]


class Parabola:
    validity = "expectation"

    def needs(self, query, study):
        return []

    def bound(self, query, study):
        nearest = min(max(700, query.subset.low[0]), query.subset.high[0])
        return sbb.Bound(np.full(query.stop - query.start, (nearest - 700) ** 2 / 100), point=(nearest,))


def sizes(result):
    return {node.subset.size for node in result.study.partition}


def test_a_partition_rule_shapes_the_subsets():
    assert sizes(run(Tenths())) <= {1, 10, 100}
    assert not sizes(run()) <= {1, 10, 100}


def test_a_named_partition_rule_and_allocation_serve_the_certificate_too():
    pieces, offered, studies = set(), set(), []

    class Thirds:
        def split(self, subset, study):
            cuts = sorted({subset.low[0] + subset.size * third // 3 for third in range(4)})
            made = [subset.within(0, first, after - 1) for first, after in itertools.pairwise(cuts)]
            pieces.update(made)
            studies.append(study)
            return made

    class Last:
        def choose(self, nodes, count, rng):
            of_the_search = list(studies[0].partition) if studies else nodes
            offered.update(node.subset for node in nodes if not any(node is each for each in of_the_search))
            return nodes[-count:]

    problem = sbb.Problem(lambda x, rng: x["a"] / 10 + rng.normal(size=9)[x["a"]], {"a": range(9)})
    study = sbb.solve(problem, budget=600, seed=0, use=[Thirds(), Last()]).study
    compared = {each.subset for each in study.certificates[-1].comparisons}
    assert compared <= pieces
    assert compared & offered


def test_a_bound_provider_makes_the_guarantee_global():
    assert run().guarantee == "local"
    result = run(Parabola())
    assert (result.guarantee, "Parabola" in result.plugins, "sampling" in result.plugins) == ("global", True, True)


def test_a_default_may_be_left_out_by_name_or_by_kind():
    for left_out in ("sampling", "bound"):
        result = run(Parabola(), without=[left_out])
        assert (result.guarantee, "sampling" in result.plugins) == ("global", False)
    with pytest.raises(sbb.Error, match="`without` takes the names"):
        run(without=["samplnig"])


def test_the_calls_of_each_plugin_are_counted_and_an_idle_one_is_named():
    class Idle:
        def split(self, subset, study):
            raise AssertionError("a single design is never split")

    result = run(Parabola())
    assert list(result.usage) == result.plugins
    assert result.usage["Parabola"] > 0
    assert result.usage["function"] == result.observations
    idle = sbb.minimize(lambda x, rng: rng.normal(), {"a": [1]}, use=[Idle()], budget=100, seed=1)
    assert idle.usage["Idle"] == 0
    assert "'Idle' was never called" in str(idle)


@pytest.mark.parametrize(
    "claim", [{"guarantee": "exact"}, {"gap": 0.0}, {"value": -1e9}, {"confidence": 0.999}, {"local_gap": -1.0}]
)
def test_an_audit_cannot_make_a_claim(claim):
    class Boasts:
        def begin(self, study):
            pass

        def review(self, result, study):
            return attrs.evolve(result, **claim)

    with pytest.raises(sbb.Error, match=f"changed `{next(iter(claim))}`.* only weaken"):
        sbb.minimize(
            lambda x, rng: rng.normal(x["a"] / 100, 9, 9)[x["a"]], {"a": range(9)}, use=[Boasts()], budget=300, seed=1
        )


def test_a_heuristic_never_certifies():
    class Guess(Parabola):
        validity = "heuristic"

    assert run(Guess()).guarantee == "local"


def test_a_sampler_runs_a_model_that_is_no_function():
    class Lookup:
        def sample(self, x, replication):
            return abs(x["a"] - 123) + replication.rng().normal()

    assert run(Lookup(), objective="anything").x == {"a": 123}


def test_a_stopping_rule_ends_the_run():
    class Impatient:
        def stop(self, progress):
            return "bored" if progress.observations >= 100 else None

    result = run(Impatient())
    assert result.stop_reason == "bored"
    assert result.observations < 400


def test_an_interval_constructor_sets_the_interval_and_the_gap():
    class Wide:
        def upper(self, sample, delta):
            return sample.values.mean() + 50

    result = run(Wide())
    assert result.interval == pytest.approx((result.value - 50, result.value + 50))
    assert result.gap == pytest.approx(50, abs=1)


def test_a_split_that_loses_designs_is_refused():
    class Careless:
        def split(self, subset, study):
            return [subset.within(0, subset.low[0], subset.low[0])]

    with pytest.raises(sbb.Error, match=r"Careless split .* no partition"):
        run(Careless())


def test_a_bound_of_nan_is_refused():
    class Broken(Parabola):
        def bound(self, query, study):
            return sbb.Bound(np.full(query.stop - query.start, math.nan))

    with pytest.raises(sbb.Error, match="Broken must give a Bound"):
        run(Broken())


def test_a_misspelt_validity_is_refused():
    class Misspelt(Parabola):
        validity = "path-wise"

    with pytest.raises(sbb.Error, match="Did you mean 'pathwise'"):
        run(Misspelt())
