"""Without a gap to reach, runs that are left over meet more scenarios, and the guarantee says how many that were."""

import math

import pytest

import sbbcore as sbb
from tests.cases import long_shots


@pytest.mark.parametrize("case", [long_shots.options, long_shots.outage, long_shots.projects])
def test_a_long_shot_is_found_with_default_options(case):
    problem, regret = case()
    for seed in range(2):
        result = sbb.solve(problem, seed=seed)
        assert result.guarantee == "global"
        assert regret(result.x) <= result.gap


def test_a_gap_that_was_asked_for_ends_the_run():
    problem, _ = long_shots.outage(chance=1e-9)
    asked, left_open = sbb.solve(problem, gap="1%", seed=5), sbb.solve(problem, seed=5)
    assert asked.observations < 1000 < 8000 < left_open.observations
    assert asked.rarest_event > 0.002 > left_open.rarest_event


def plain(x, rng):
    return 100 + 10 * x["n"] + rng.random()


def test_the_guarantee_says_how_rare_an_event_it_covers():
    result = sbb.minimize(plain, {"n": range(10)}, budget=3000, seed=1)
    designs = result.table()["n"]
    for chance, runs in (
        (result.rarest_event, designs.count(0)),
        (result.rarest_gain, min(map(designs.count, range(1, 10)))),
    ):
        assert (1 - chance) ** runs == pytest.approx(0.05)
    (line,) = (line for line in str(result).splitlines() if line.startswith("Global"))
    assert f"as rare as 1 in {10 * math.floor(0.1 / result.rarest_event)} runs, or 1 in " in line
    assert (result.stop_reason, sbb.Result.from_json(result.to_json())) == ("gap", result)


def test_a_declared_range_needs_no_more_scenarios():
    result = sbb.minimize(plain, {"n": range(3)}, outputs={"value": sbb.Output(weight=1, range=(100, 121))}, seed=1)
    assert result.observations < 2000
    assert "events of any rarity" in str(result)
