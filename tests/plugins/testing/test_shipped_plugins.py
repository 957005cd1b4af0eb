"""Whatever sbbcore installs must pass the suite that other people's plugins are held to."""

from functools import cache

import pytest

import sbbcore as sbb
from sbbplugins.models import EXAMPLES, FacilityLocation, Knapsack, ProjectFinancing, Scenarios
from sbbplugins.samplers import SimPyModel
from sbbplugins.testing import assert_conforms
from sbbplugins.testing._benches import Candidate
from sbbplugins.testing._bound import answers_are_well_formed, bounds_do_not_exceed_the_minimum
from sbbplugins.testing._problems import standard_problems
from sbbplugins.testing._run import a_run_with_it_repeats_under_a_seed
from sbbplugins.twostage import CVaR, Limit, RandomEntries, Recourse, TwoStage, Uncertainty

SHIPPED = [offer for offer in sbb.installed() if offer.package == "sbbcore"]
# There these solve a program for each of a replication's 32 scenarios, and a run takes thousands to reach a guarantee.
DEAR_ON_FINANCING = ["dual-cuts", "lagrangian", "relaxation"]
FILES = {
    "python": {"model.py": "import sbbcore as sbb\nproblem = sbb.Problem(lambda x: x['a'], {'a': [1, 2]})\n"},
    "smps": {
        "tiny.cor": "NAME tiny\nROWS\n N cost\n L most\n G need\nCOLUMNS\n M 'MARKER' 'INTORG'\n x cost 1 most 1\n"
        " x need 1\n M 'MARKER' 'INTEND'\n y cost 3 need 1\nRHS\n rhs most 4 need 2\nBOUNDS\n UP b x 4\nENDATA\n",
        "tiny.tim": "TIME tiny\nPERIODS\n x most one\n y need two\nENDATA\n",
        "tiny.sto": "STOCH tiny\nINDEP DISCRETE\n rhs need 1 two 0.5\n rhs need 3 two 0.5\nENDATA\n",
    },
}


def errand(env, x, rng):
    yield env.timeout(rng.exponential(10 / x["speed"]))
    return env.now


def limited_newsvendor():
    """The mean of its random data is not known, so its limit stays a limit on an output."""
    return TwoStage(
        {"early": range(5), "late": range(4)},
        Recourse(objective=[4], matrix=[[1]], technology=[[1, 1]], row_lower=0),
        Uncertainty(size=2, draw=lambda rng, count: rng.uniform([2, 0.5], [7, 1.5], (count, 2))),
        [RandomEntries("row_lower", 0), RandomEntries("limit", 1)],
        cost={"early": 1, "late": 2},
        limits={"space": Limit([0, 0], at_most=2.5)},
    )


def continuous_newsvendor():
    recourse = Recourse(objective=[4], matrix=[[1]], technology=[[1]], row_lower=0)
    demands, random = Uncertainty.listed([[1.2], [3.4], [5.6]]), [RandomEntries("rhs", 0)]
    return TwoStage({"stock": sbb.Real(0, 9)}, recourse, demands, random, cost={"stock": 1}, risk=CVaR(0.5))


def two_queues():
    def waits(x, rng):
        return {"first": rng.exponential(9 / x["a"]), "second": rng.exponential(4 / x["b"])}

    outputs = {"first": sbb.Output(weight=1, depends_on=["a"]), "second": sbb.Output(weight=1, depends_on=["b"])}
    return sbb.Problem(waits, dict.fromkeys("ab", range(1, 5)), cost=dict.fromkeys("ab", 1), outputs=outputs)


@cache
def sampled_financing():
    return EXAMPLES["project-financing"](projects=3)


@cache
def problems():
    return [
        *standard_problems(),
        sbb.Problem(SimPyModel(errand), {"speed": range(1, 5)}, cost={"speed": 1}),
        EXAMPLES["facility-location"](sites=3, clients=3),
        FacilityLocation([9, 7, 8], [6, 5, 7], [[1, 2, 3], [3, 1, 2]], 8, Scenarios([[2, 5], [4, 3], [6, 4]])),
        EXAMPLES["knapsack"](items=5),
        Knapsack(Scenarios([[3, 5, 4, 1], [6, 1, 2, 3]]), [2, 3, 2, 1], 5),
        sampled_financing(),
        ProjectFinancing([1, 2, 1], [5], [[2, 3, 4]], Scenarios([[4, 6, 1], [2, 3, 9]])),
        EXAMPLES["pollution-control"](sources=2, receptors=2),
        limited_newsvendor(),
        two_queues(),
        continuous_newsvendor(),
    ]


def accepts(offer, problem, **options):
    try:
        offer.factory(problem, sbb.Options(**options))
    except sbb.Decline:
        return False
    return True


@pytest.fixture
def options(offer):
    if offer.name == "dask":
        distributed = pytest.importorskip("distributed")
        from tests.plugins.executors.test_dask import LOOPBACK

        with distributed.Client(n_workers=1, threads_per_worker=1, set_as_default=False, **LOOPBACK) as client:
            yield {"workers": client}
    else:
        yield {"workers": 2} if offer.name in ("processes", "idle") else {}


@pytest.mark.parametrize("offer", SHIPPED, ids=[offer.name for offer in SHIPPED])
def test_a_shipped_plugin_conforms(offer, options, tmp_path):
    if offer.kind == "reader":
        for name, content in FILES[offer.name].items():
            (tmp_path / name).write_text(content)
        tried = [tmp_path / next(iter(FILES[offer.name]))]
    elif offer.kind in ("executor", "journal"):
        tried = []
    else:  # a wrong bound is a wrong guarantee, so a bound meets every model that it serves
        tried = [each for each in problems() if accepts(offer, each, **options)]
        tried = tried if offer.kind == "bound" and offer.name != "sampling" else tried[:1]
        tried = [each for each in tried if each is not sampled_financing() or offer.name not in DEAR_ON_FINANCING]
        assert tried, "no problem here is one that it serves: add one"
    if offer.kind == "bound":  # a run that needs more than the budget for a guarantee then ends once it has one
        options["gap"] = "10%"
    finding = assert_conforms(offer.name, *tried, **options, budget=400 if offer.kind == "schedule" else 60)
    assert finding.kind == offer.kind
    assert len(finding.checked) > (offer.kind == "schedule")
    if offer.name == "binomial":  # it has a method for each kind of look
        assert {"covers at every look", "covers at a planned look"} <= set(finding.checked)
    has_a_known_minimum = offer.kind == "bound" and tried[0].space.is_finite
    if has_a_known_minimum and offer.factory(tried[0], sbb.Options()).validity != "heuristic":
        assert "bounds do not exceed the minimum" in finding.checked


@pytest.mark.parametrize("name", DEAR_ON_FINANCING)
def test_a_dear_bound_is_valid_and_repeats(name):
    """`tests/benchmarks/conformance.py` runs the whole suite on it."""
    bench = Candidate.of(name).bench(sampled_financing(), {"budget": 60})
    with bench.open() as subject:
        assert answers_are_well_formed(subject)
        assert bounds_do_not_exceed_the_minimum(subject)
    assert a_run_with_it_repeats_under_a_seed(bench)
