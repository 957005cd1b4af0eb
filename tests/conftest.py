import os
import random
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

# Tests run side by side, and threads of linear algebra that compete for the cores make them several times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# They start hundreds of processes, each of which would otherwise compile every module anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

settings.register_profile("sbbcore", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("sbbcore")


def pytest_collection_modifyitems(items):
    """Many short tests go last, or one worker would idle while another runs the manual's long pages."""
    items.sort(key=lambda item: item.path.parent.name == "twostage")


@pytest.fixture(autouse=True)
def repeatable_seeds(request):
    """A study without a seed draws one. In a test it draws the same ones each time, so that no test fails by chance."""
    draws = random.Random(request.node.nodeid)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sbbcore._study.secrets", SimpleNamespace(randbits=draws.getrandbits))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's test files, which are not in the checkout. `SBB_TEST_DATA` names it."""
    named = os.environ.get("SBB_TEST_DATA")
    if not named:
        pytest.skip("set SBB_TEST_DATA to the folder of the public test files")
    folder = Path(named).expanduser().resolve()
    if not folder.is_dir():
        pytest.fail(f"SBB_TEST_DATA names {folder}, which is not a folder")
    return folder
