import pytest

from sbbplugins.cli._terminal import _status
from tests.cases.scripted import staffing


@pytest.mark.parametrize("scope", ["global", "local"])
@pytest.mark.parametrize("is_pursued", [False, True])
def test_the_status_line_shows_no_gap_that_rests_on_costs_alone(scope, is_pursued):
    study = staffing(4, scope=scope, is_pursued=is_pursued).study
    assert study.history[-1].gap is not None
    assert _status(study.history[-1], study.problem).endswith(f"{scope} gap 0" if is_pursued else "no gap yet")
