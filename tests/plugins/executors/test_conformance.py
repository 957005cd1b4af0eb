import pytest

import sbbcore as sbb
from sbbplugins.testing import assert_conforms
from tests.plugins.executors.rig import VARIABLES, bowl


@pytest.mark.parametrize(("name", "workers"), [("serial", None), ("processes", 2)])
def test_executors_conform(name, workers):
    assert_conforms(name, sbb.Problem(bowl, VARIABLES), workers=workers)
