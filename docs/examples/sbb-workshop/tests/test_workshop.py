"""Run these with the package installed: they find its plugins by name, as a user does."""

import sys

import pytest
from sbb_workshop import Command, StopFile, steepest

import sbbcore as sbb
from sbbplugins.testing import Fault, assert_conforms

SIMULATOR = """
import json, random
request = json.loads(input())
print(random.Random(request["seed"]).gauss(abs(request["x"]["size"] - 2), 0.1))
"""


def valley(rate, width=40):
    @steepest(a=rate, b=rate)
    def objective(x, rng):
        return rng.normal(abs(x["a"] - 13) + abs(x["b"] - 4), 0.5)

    return sbb.Problem(objective, {"a": range(width), "b": range(width)}, cost={"a": 0.1})


@pytest.mark.parametrize("name", ["geometric", "stop-file", "hoeffding"])
def test_it_conforms_on_the_standard_problems(name):
    assert_conforms(name, budget=100)


def test_lipschitz_conforms_where_the_rates_are_true():
    assert_conforms("lipschitz", valley(1, width=8))
    with pytest.raises(Fault, match="could cut off the optimum"):
        assert_conforms("lipschitz", valley(0.5, width=8))


def test_lipschitz_certifies_more_designs_than_it_runs():
    result = sbb.solve(valley(1, width=300), use="lipschitz", gap=1, budget=20_000, seed=1)
    assert (result.x, result.guarantee) == ({"a": 13, "b": 4}, "global")


def test_a_command_conforms_and_needs_no_naming():
    problem = sbb.Problem(Command(sys.executable, "-S", "-c", SIMULATOR), {"size": [1, 2]})
    assert_conforms("command", problem, budget=8)
    assert "command" in sbb.solve(problem, budget=8, seed=1).plugins


def test_a_command_that_fails_is_quoted():
    with pytest.raises(sbb.ModelError, match="no licence"):
        sbb.minimize(Command(sys.executable, "-c", "raise SystemExit('no licence')"), {"size": [1, 2]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_command_may_print_any_unicode(encoding):
    program = f"import sys; sys.stdout.buffer.write('{{\"d\\u00e9lai\": 2}}'.encode('{encoding}'))"
    assert Command(sys.executable, "-S", "-c", program).sample({}, sbb.Replication(1, sbb.SEARCH, 0)) == {"délai": 2}


def test_a_command_that_is_missing_is_named():
    with pytest.raises(sbb.ModelError, match="no-such-simulator cannot be started"):
        sbb.minimize(Command("no-such-simulator"), {"size": [1, 2]})


def test_a_file_stops_the_run(tmp_path):
    file = tmp_path / "stop"
    result = sbb.solve(valley(1), use=[StopFile(file), "gap"], progress=lambda progress: file.touch(), seed=1)
    assert result.stop_reason == "stop file"
