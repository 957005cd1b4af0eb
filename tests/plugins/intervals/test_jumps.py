"""The size of the jumps to allow for, on tables and in the test of a limit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sbbcore as sbb
from sbbplugins.audits._reversal import is_no_rare_event
from sbbplugins.intervals import Table, paired_jumps, unpaired_jumps
from tests.benchmarks import widths


def table_of(rows):
    """A row for each cell and a column for each scenario, with NaN where there is no run."""
    rows = np.asarray(rows, dtype=float)
    cells, scenarios = np.nonzero(~np.isnan(rows))
    return Table(len(rows), cells, scenarios, rows[cells, scenarios])


def quantiles(law, count=4000):
    return law.ppf((np.arange(count) + 0.5) / count)


@pytest.mark.parametrize("law", [stats.norm(), stats.gamma(4), stats.expon(scale=7), stats.lognorm(0.5)])
def test_the_size_is_the_third_moment_over_the_second(law):
    expected = law.stats("s") * law.std()
    assert unpaired_jumps(table_of([quantiles(law)]))[0] == pytest.approx(expected, rel=0.05, abs=0.02)


def test_skew_in_the_safe_direction_costs_nothing():
    assert unpaired_jumps(table_of([-quantiles(stats.expon(), 60)]))[0] == 0


def test_a_rare_fall_does_not_offset_a_rare_rise():
    values = np.append(quantiles(stats.norm(), 200), [300, -300, -900])
    assert unpaired_jumps(table_of([values]))[0] == pytest.approx(300, rel=0.02)


def test_the_far_end_of_another_cells_tail_counts_little_and_a_rare_event_in_full():
    rows = np.random.default_rng(0).exponential(size=(20, 100))
    rows[0, 0] = 12
    assert np.median(unpaired_jumps(table_of(rows))) < 3
    rows[0, 0] = 400
    assert np.median(unpaired_jumps(table_of(rows))) == pytest.approx(400, rel=0.05)


def test_a_loss_counts_against_the_answer_until_the_pair_has_met_it():
    rows = np.tile(quantiles(stats.norm(), 100), (3, 1)) + np.random.default_rng(0).normal(0, 0.01, (3, 100))
    rows[:, 0] += 500  # it would strike all three alike
    rows[2, 0] = np.nan
    _, replayed, unreplayed = paired_jumps(table_of(rows), 0, np.arange(3)[:, None])
    assert replayed < 0.02
    assert unreplayed == pytest.approx(500, rel=0.03)


def test_a_gain_counts_for_a_rival_as_far_as_it_makes_the_same_change():
    rows = np.tile(quantiles(stats.norm(), 100), (4, 1))
    rows[1, 0] -= 500
    sizes = paired_jumps(table_of(rows), 0, np.array([[0, 0], [10, 0], [1, 0], [0, 1]]))
    assert sizes[1:3] == pytest.approx([500, 50], rel=0.03)
    assert 0 < sizes[3] < 1


@given(st.integers(0, 10**6), st.integers(-300, 300), st.integers(1, 30))
def test_the_sizes_follow_the_unit(seed, exponent, length):
    rng = np.random.default_rng(seed)
    rows = rng.lognormal(0, 2, (5, length)).round()
    rows[rng.random(rows.shape) < 0.3] = np.nan
    unit, positions = 2.0**exponent, np.arange(5)[:, None]
    for sizes in (unpaired_jumps, lambda table: paired_jumps(table, 0, positions)):
        plain = sizes(table_of(rows))
        assert (plain >= 0).all()
        assert sizes(table_of(unit * rows)) / unit == pytest.approx(plain)


@pytest.mark.parametrize("law", ["exponential", "lognormal, σ = 0.5"])
def test_a_bound_on_an_ordinary_tail_is_as_narrow_as_it_can_honestly_be(law):
    _, misses, median, _, needed = widths.measured(widths.LAWS[law], 40, trials=60)
    assert 0.85 * needed < median < 1.1 * needed
    assert misses < 0.1  # at 2%, 6 misses in 60 come up once in 800 times


class Waits:
    """Gamma noise with the mean 2, of each design's own. `extra(position, replication)` is added in the search."""

    def __init__(self, extra):
        self.extra = extra

    def sample(self, x, replication):
        position = int(str(x["n"]).lstrip("s"))
        wait = replication.rng().gamma(4, 0.5, 40)[position]
        return wait + (self.extra(position, replication.index) if replication.stream == sbb.SEARCH else 0)


def searched(values, runs, extra):
    problem = sbb.Problem(None, {"n": values}, outputs={"value": sbb.Output(at_most=3)})
    with sbb.Study(problem, seed=0, budget=10_000, use=[Waits(extra)]) as study:
        study.gateway.run(sbb.Runs((position,), 0, runs) for position in range(20))
    return study


def is_confirmed(study, design, count):
    (limit,) = study.problem.limits
    values = study.gateway.values(sbb.Runs(design, 0, count, "test"), limit)
    source = sbb.Source(study.gateway.observations, limit, design, None)
    return study.upper(sbb.Sample(values, planned=True, source=source), 0.02) <= 0


LABELS = [f"s{position}" for position in range(20)]


@pytest.mark.parametrize(("values", "runs"), [(LABELS, 2), (LABELS, 3), (LABELS, 5), (LABELS, 30), (range(20), 2)])
def test_a_delay_at_another_design_counts_until_enough_clean_runs_rule_it_out(values, runs):
    """A delay of 400 breaks the limit from a chance of 1 in 400, and 0.9975^n is 0.02 at n = 1,563."""
    assert is_confirmed(searched(values, runs, lambda *_: 0), (19,), 20)
    study = searched(values, runs, lambda position, index: 400 * (position == 7 and index == 1))
    assert not is_confirmed(study, (19,), 1400)
    assert is_confirmed(study, (19,), 2000)


@pytest.mark.parametrize(("position", "counts"), [(7, True), (0, False)])
def test_a_lone_run_is_a_jump_only_between_quiet_designs(position, counts):
    study = searched(range(20), 0, lambda at, index: 400 * (at == position))
    study.gateway.run(sbb.Runs((at,), at, at + 1) for at in range(20))
    assert is_confirmed(study, (19,), 20) != counts
    study.gateway.run([sbb.Runs((position,), position + 1, position + 2)])  # the design is always so bad
    assert is_confirmed(study, (19,), 20)


def test_crowded_designs_that_are_sometimes_quiet_lend_no_jump():
    study = searched(range(20), 2, lambda position, index: 40 * max(0, 8 - position) * ((position + index) % 2))
    assert is_confirmed(study, (19,), 20)


@pytest.mark.parametrize(("felt", "confirmed"), [(10, True), (0, False), (400, False)])
def test_a_replay_shrinks_a_jump_only_to_what_it_shows(felt, confirmed):
    """Where it shows nothing, the two designs may just not share their noise."""
    study = searched(range(30), 12, lambda position, index: (index == 5) * {7: 400, 25: felt}.get(position, 0))
    assert not is_confirmed(study, (25,), 150)
    study.gateway.run([sbb.Runs((25,), 5, 6)])
    assert is_confirmed(study, (25,), 150) == confirmed


def test_replayed_scenarios_do_not_contradict_a_direction():
    """Design 25 waits less than design 7 in all the scenarios that they share, and more on average."""
    study = searched(range(30), 200, lambda at, index: {7: 100 * (index % 20 == 0), 25: 10}.get(at, 0))
    study.gateway.run(sbb.Runs((25,), index, index + 1) for index in range(0, 200, 20))
    assert study.gateway.observations.count((25,)) == 10
    assert not is_no_rare_event(study, "value", (7,), (25,))
