import subprocess
import sys

import attrs
import pytest

import sbbcore as sbb
from sbbplugins.models import FacilityLocation, Scenarios
from sbbplugins.testing import Fault, assert_conforms
from sbbplugins.testing._benches import Candidate
from sbbplugins.testing._run import costs_neither_the_answer_nor_the_guarantee
from tests.plugins.testing import wrong


@pytest.mark.filterwarnings("ignore:The model gave different outputs")
@pytest.mark.parametrize(("plugin", "message"), wrong.WRONG, ids=[plugin.__name__ for plugin, _ in wrong.WRONG])
def test_a_wrong_plugin_is_named_with_its_fault(plugin, message):
    with pytest.raises(Fault, match=f"'{plugin.__name__}'.*{message}"):
        assert_conforms(plugin, budget=60)


@pytest.mark.parametrize(
    ("plugin", "kind"), [(wrong.Halves, "partition"), (wrong.Enumeration, "bound"), (wrong.Calls, "sampler")]
)
def test_the_plugins_that_they_were_made_from_pass(plugin, kind):
    finding = assert_conforms(plugin, budget=60)
    assert (finding.kind, finding.name, finding.fault) == (kind, plugin.__name__, None)
    assert len(finding.checked) >= 3


def test_the_schedule_that_the_wrong_ones_were_made_from_passes():
    assert "leaves the verdict to the certificate" in assert_conforms(wrong.Hasty, budget=60).checked


def test_an_interval_may_serve_planned_looks_alone():
    checked = assert_conforms(wrong.Chance, budget=60).checked
    assert "covers at a planned look" in checked
    assert "covers at every look" not in checked


def bench_of_three_designs(plugin):
    problem = sbb.Problem(lambda x, rng: x["a"] + 0.1 * rng.normal(), {"a": range(3)})
    return Candidate.of(plugin).bench(problem, {"budget": 200})


def test_a_plugin_that_gives_no_guarantee_at_any_budget_is_faulted_for_that(monkeypatch):
    monkeypatch.setattr("sbbplugins.testing._run._AMPLE_BUDGETS", (400, 800))
    with pytest.raises(Fault, match="ends without a guarantee, where one without it has one"):
        costs_neither_the_answer_nor_the_guarantee(bench_of_three_designs(wrong.NeverKnows))


@pytest.mark.parametrize("is_wrong", [False, True])
def test_a_short_run_may_lack_the_guarantee_but_not_the_answer(is_wrong):
    bench = bench_of_three_designs(wrong.Halves)

    def solve(**options):
        result = bench.solve(**options)
        is_short_with_the_plugin = options.keys() == {"seed"}
        if not is_short_with_the_plugin:
            return result
        return attrs.evolve(result, guarantee="none", x={"a": 2 * is_wrong})

    slow_to_start = attrs.evolve(bench, solve=solve)
    if is_wrong:
        with pytest.raises(Fault, match=r"answers \{'a': 2\}, which is worse by 2"):
            costs_neither_the_answer_nor_the_guarantee(slow_to_start)
    else:
        assert costs_neither_the_answer_nor_the_guarantee(slow_to_start)


def test_an_instance_will_do():
    assert assert_conforms(wrong.Halves(None, None), budget=20).kind == "partition"
    with pytest.raises(Fault, match="not disjoint"):
        assert_conforms(wrong.Overlapping(None, None))


class Table:
    exact = True

    def __init__(self, problem, options):
        pass

    def sample(self, x, replication):
        return (x["a"] - 2) ** 2 + x["b"]


@pytest.mark.parametrize("shift", [0.0, 0.01])
def test_an_exact_bound_is_held_against_the_true_values(shift):
    class Shifted(wrong.Enumeration):
        def needs(self, query, study):
            return []

        def bound(self, query, study):
            values = [study.gateway.values(sbb.Runs(point, 0, 1), query.measure) for point in query.subset]
            return sbb.Bound(min(values) + shift)

    problem = sbb.Problem("a table", {"a": range(5), "b": range(3)})
    if shift:
        with pytest.raises(Fault, match=r"by 0\.01"):
            assert_conforms(Shifted, problem, use=[Table(None, None)])
    else:
        assert "bounds do not exceed the minimum" in assert_conforms(Shifted, problem, use=[Table(None, None)]).checked


@pytest.mark.parametrize("demand", [Scenarios([[2, 5], [4, 3], [6, 4]]), lambda rng: rng.uniform(2, 6, 2)])
def test_a_two_stage_bound_that_is_raised_by_a_thousandth_fails(demand):
    shipped = next(offer.factory for offer in sbb.installed() if offer.name == "interchange")

    def raised(problem, options):
        provider = shipped(problem, options)
        honest = provider.bound
        provider.bound = lambda query, study: sbb.Bound(1.001 * honest(query, study).values)
        return provider

    with pytest.raises(Fault, match="could cut off the optimum"):
        assert_conforms(raised, FacilityLocation([9, 7, 8], [6, 5, 7], [[1, 2, 3], [3, 1, 2]], 8, demand))


def test_a_reader_that_crashes_on_a_damaged_file_fails(tmp_path):
    class Counts:
        def read(self, path):
            if path.endswith(".count"):
                with open(path, encoding="latin-1") as file:
                    return sbb.Problem(lambda x: 0, {"n": range(int(file.read()))})
            return None

    (tmp_path / "one.count").write_text("12")
    with pytest.raises(Fault, match=r"damaged file.*raised ValueError"):
        assert_conforms(Counts, tmp_path / "one.count")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nonesuch"], "no installed package"),
        (["smps"], "needs a file"),
        (["widest", 3], "on an sbb.Problem, not on 3"),
    ],
)
def test_a_mistaken_call_is_explained(arguments, message):
    with pytest.raises(sbb.Error, match=message):
        assert_conforms(*arguments)


def test_importing_the_kit_loads_nothing_heavy():
    code = "import sys, sbbplugins.testing; print(*{'pytest', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
