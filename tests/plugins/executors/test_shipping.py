"""Workers run the model that one process runs. The oracle is a run without workers."""

import shutil
import sys

import pytest

import sbbcore as sbb
from tests.plugins.executors import rig
from tests.plugins.executors.studies import BANK, STUDIES, WRAPPER, read, solve, write

pytestmark = pytest.mark.filterwarnings("error:the workers' results")


@pytest.mark.parametrize("name", STUDIES)
def test_a_problem_file(tmp_path, name):
    with read(tmp_path, STUDIES[name]) as problem:
        assert solve(problem, timeout=60) == solve(problem)


@pytest.mark.parametrize("name", STUDIES)
def test_a_script(tmp_path, name):
    write(tmp_path, STUDIES[name])
    source = (tmp_path / "study.py").read_text()
    source += "from tests.plugins.executors.studies import solve as run\n"
    source += "assert run(problem, timeout=60) == run(problem)"
    with rig.script(tmp_path, source) as run:
        _, errors = run.communicate(timeout=rig.PATIENCE)
    assert run.returncode == 0, errors


def test_the_bank_gets_enough_clerks(tmp_path):
    """The mean wait is 40 / clerks, and at most 9 is allowed."""
    with read(tmp_path, {"bank.py": BANK, "study.py": WRAPPER}) as problem:
        assert sbb.solve(problem, workers=2, seed=1, budget=1000).x["clerks"] >= 5


def test_a_setting_made_by_the_function_that_makes_the_problem(tmp_path):
    study = WRAPPER + "    def make():\n        bank.RATE = 3\n        return problem\n"
    with read(tmp_path, {"bank.py": BANK, "study.py": study}, "study.py:make") as problem:
        assert solve(problem, timeout=60) == solve(problem)


def test_a_sibling_that_is_a_script_is_not_run_again(tmp_path):
    bank = BANK + "    with open(__file__ + '.log', 'a') as log:\n        log.write('ran')\n    del log\n"
    with read(tmp_path, {"bank.py": bank, "study.py": WRAPPER}) as problem:
        solve(problem, timeout=60)
    assert (tmp_path / "bank.py.log").read_text() == "ran"


@pytest.mark.parametrize("gone", ["town/rate.txt", "town"])
def test_a_module_whose_files_a_worker_lacks(tmp_path, gone):
    extras = "    import pathlib, threading\n    UNUSED = threading.Lock()\n"
    extras += "    RATE = float(pathlib.Path(__file__).with_name('rate.txt').read_text())\n"
    study = WRAPPER.replace("import bank", "from town import bank")
    with read(tmp_path, {"town/bank.py": BANK + extras, "town/rate.txt": "3", "study.py": study}) as problem:
        shutil.rmtree(tmp_path / gone) if gone == "town" else (tmp_path / gone).unlink()
        assert solve(problem, timeout=60) == solve(problem)


def test_a_module_that_was_edited_after_its_import_runs_as_it_was_loaded(tmp_path):
    study = WRAPPER.replace("import bank", "from town import bank")
    with read(tmp_path, {"town/bank.py": BANK, "study.py": study}) as problem:
        write(tmp_path, {"town/bank.py": BANK.replace("40", "4000")})
        assert solve(problem, timeout=60) == solve(problem)


def test_an_object_of_a_library_is_shared_with_the_library(tmp_path):
    study = """
        import random
        from numpy import typecodes
        typecodes["scale"] = 40
        def wait(x):
            import numpy
            typecodes["clerks"] = x["clerks"]
            return random.expovariate(1) * numpy.typecodes["scale"] / numpy.typecodes["clerks"]
    """
    with read(tmp_path, {"study.py": study}) as problem:
        try:
            assert solve(problem, timeout=60) == solve(problem)
        finally:
            for key in ("scale", "clerks"):
                sys.modules["numpy"].typecodes.pop(key, None)


def test_work_that_names_a_class_of_the_model_does_not_replace_its_methods(tmp_path):
    with read(tmp_path, STUDIES["classes"]) as problem, sbb.Study(problem, timeout=60) as study:
        model = sys.modules["bank"].Model

        def shares_globals(sampler, cls):
            return cls.run.__globals__ is vars(sys.modules["bank"])

        assert study.gateway.map(shares_globals, [model]) == [True]
