"""The "python" reader."""

import subprocess
import sys

import cloudpickle
import pytest

import sbbcore as sbb
from sbbplugins.readers import sbb_readers

MODEL = """\
import sbbcore as sbb

def objective(x, rng):
    return x["beds"] * RATE

RATE = 3
problem = sbb.Problem(objective, {"beds": range(4)})
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Writes the sources, each to NAME.py, and reads the target. What reading leaves in this process is undone."""

    def write_and_read(target="model.py", **sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_bytes(source if isinstance(source, bytes) else source.encode())
        return sbb_readers()["python"]().read(str(tmp_path / target))

    monkeypatch.setattr(sys, "path", list(sys.path))
    yield write_and_read
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            if name in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(module)
            del sys.modules[name]


def value_elsewhere(problem, *path):
    """The objective at two beds, in a new process that sees only these extra folders."""
    script = f"import pickle, sys; sys.path += {list(path)}; print(pickle.load(sys.stdin.buffer)(dict(beds=2), None))"
    shipped = cloudpickle.dumps(problem.objective)
    return float(
        subprocess.run([sys.executable, "-c", script], input=shipped, stdout=subprocess.PIPE, check=True).stdout
    )


def test_a_file_that_defines_a_problem(read):
    problem = read(model=MODEL + "if __name__ == '__main__':\n    raise SystemExit\n")
    assert value_elsewhere(problem) == 6


@pytest.mark.parametrize("name", ["other", "build"])
def test_a_named_problem_or_a_function_that_makes_one(read, name):
    source = MODEL + "other = sbb.Problem(objective, {'beds': [1]}, 'max')\nbuild = lambda: other\n"
    assert read(f"model.py:{name}", model=source).sense == "max"


def test_siblings_and_their_classes_travel_with_the_model(read):
    ward = "import dataclasses\n@dataclasses.dataclass\nclass Ward:\n    rate: int = 5\n"
    problem = read(model="import ward\n" + MODEL.replace("* RATE", "* ward.Ward().rate"), ward=ward)
    assert value_elsewhere(problem) == 10


def test_a_sibling_that_cannot_be_pickled_is_imported_by_the_worker(read, tmp_path):
    ward = "import threading\nlock = threading.Lock()\nrate = 7\n"
    problem = read(model="import ward\n" + MODEL.replace("* RATE", "* ward.rate"), ward=ward)
    assert str(tmp_path) in sys.path
    assert value_elsewhere(problem, str(tmp_path)) == 14


def test_a_model_named_like_a_standard_module_does_not_hide_it(read):
    source = "import colorsys\n" + MODEL.replace("RATE = 3", "RATE = colorsys.ONE_THIRD")
    assert read("colorsys.py", colorsys=source).objective({"beds": 3}, None) == 1


def test_the_file_does_not_see_our_arguments(read):
    source = MODEL + "import argparse\nRATE = len(argparse.ArgumentParser().parse_known_args()[1])\n"
    assert read(model=source).objective({"beds": 1}, None) == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(read, encoding):
    source = MODEL.replace("beds", "lits d'été").replace("\n", "\r\n")
    assert read(model=source.encode(encoding)).space.variables[0].name == "lits d'été"


@pytest.mark.parametrize(
    ("target", "sources", "message"),
    [
        ("model.py", {}, "model.py cannot be read: No such file"),
        ("model.py", {"model": ""}, "model.py defines no `problem`"),
        ("model.py:plan", {"model": MODEL}, r"defines no `plan`. Did you mean .*model.py:problem\?"),
        ("model.py:RATE", {"model": MODEL}, "`RATE` in .* is a value of type int"),
        ("model.py", {"model": "def problem(): pass"}, "returns a value of type NoneType"),
        ("model.py", {"model": "\nif x\n"}, "model.py, line 2: SyntaxError"),
        ("model.py", {"model": b"\x80\0\1"}, "model.py.*null bytes"),
        ("model.py", {"model": "\n\nimport no_such_thing"}, "model.py, line 3: ModuleNotFoundError"),
        ("model.py", {"model": "import ward", "ward": "\n1 / 0"}, "ward.py, line 2: ZeroDivisionError"),
        ("model.py", {"model": MODEL.replace("range(4)", "[]")}, "model.py, line 7: variable 'beds' has no values"),
        ("model.py", {"model": "raise SystemExit"}, "model.py, line 1: the file exits"),
    ],
)
def test_a_fault_is_one_error_with_file_and_line(read, target, sources, message):
    with pytest.raises(sbb.Error, match=message):
        read(target, **sources)


def test_other_files_are_left_to_other_readers(read):
    assert read("model.cor") is None


def test_a_process_that_the_model_spawns_finds_the_functions_of_its_file(read):
    source = """\
import multiprocessing, sbbcore

def ward(beds):
    return 2 * beds

def objective(x):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(ward, [x["beds"]]).get(60)

problem = sbbcore.Problem(objective, {"beds": range(5)})
"""
    assert read(model=source).objective({"beds": 3}) == 6
