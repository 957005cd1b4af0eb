import sbbcore as sbb
from tests.known import insurance


def test_the_singleton_rule_stops_at_a_point_and_claims_nothing():
    result = sbb.solve(insurance("normal").problem, use=["singleton"], seed=0)
    assert (result.stop_reason, result.guarantee) == ("singleton", "none")
    assert result.study.partition.record_set.subset.is_point


def test_a_wider_gap_ends_the_run_sooner():
    wide, narrow = (sbb.solve(insurance("normal").problem, gap=gap, seed=0) for gap in (1, "0.5%"))
    assert wide.stop_reason == narrow.stop_reason == "gap"
    assert narrow.gap <= 0.005 * narrow.value
    assert wide.observations < narrow.observations
