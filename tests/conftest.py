from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("sbbcore", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("sbbcore")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's test files, which are kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test files are not in ../shared/data")
    return folder
