"""Ratios and quantiles over all runs, against closed forms."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sbbcore as sbb
from sbbcore._certificate.value import estimate_output
from sbbcore._problem.pooled import Excess
from sbbcore._simulation.sketch import STRATA, count_below, sketch_of
from sbbplugins.audits._inside_boxes import _clearly_negative, _evidence, _Suspect
from sbbplugins.testing import Fault, assert_conforms

# One day in ten is busy. For each kind of day: its chance, its patients, and how fast servers cut the waits.
DAYS = [(0.1, 400, 0.028), (0.9, 10, 0.12)]
SERVERS = {"servers": range(1, 13)}
SHARE = {"late": sbb.Output(per="arrivals", at_most=0.1, falls_with="servers")}
PERCENTILE = {"wait": sbb.Output(quantile=0.9, at_most=10, falls_with="servers")}
ANSWERED = {"answered": sbb.Output(per="offered", at_least=0.5, rises_with="servers")}
ONE_DESIGN = {"servers": [8]}


def clinic(x, rng):
    _, patients, rate = DAYS[0] if rng.random() < DAYS[0][0] else DAYS[1]
    waits = rng.exponential(1 / (rate * x["servers"]), patients)
    late = int((waits > 10).sum())
    return {"wait": waits, "late": late, "arrivals": patients, "daily share": late / patients}


def share_above(minutes, servers):
    late = sum(chance * patients * math.exp(-rate * servers * minutes) for chance, patients, rate in DAYS)
    return late / sum(chance * patients for chance, patients, _ in DAYS)


def percentile(servers):
    return optimize.brentq(lambda minutes: share_above(minutes, servers) - 0.1, 0, 1000)


def staffing(outputs, model=clinic, variables=SERVERS):
    return sbb.Problem(model, variables, cost={"servers": 1}, outputs=outputs)


def reported(model, count, seed=1, use=(), **outputs):
    """The estimates of these outputs from so many runs of one design, and the study."""
    problem = staffing(
        {"value": sbb.Output(weight=1), **outputs}, lambda x, rng: {"value": 0, **model(x, rng)}, ONE_DESIGN
    )
    with sbb.Study(problem, seed=seed, use=use) as study:
        runs = sbb.Runs((0,), 0, count, "value")
        study.gateway.run([runs])
        return {name: estimate_output(study._context, runs, name, 0.05) for name in outputs}, study


def test_the_mean_of_daily_shares_accepts_too_few_servers():
    assert share_above(10, 7) > 0.1 > share_above(10, 8)
    daily = {"daily share": sbb.Output(at_most=0.1, falls_with="servers")}
    assert sbb.solve(staffing(daily), budget=3000, seed=1).x == {"servers": 3}


@pytest.mark.parametrize(("outputs", "truth"), [(SHARE, share_above(10, 8)), (PERCENTILE, percentile(8))])
def test_a_pooled_limit_finds_the_servers_that_are_needed(outputs, truth):
    result = sbb.solve(staffing(outputs), budget=16_000, seed=1)
    assert (result.x, result.feasible, result.guarantee, result.gap) == ({"servers": 8}, True, "global", 0)
    (name,) = outputs
    assert 0 < result.outputs[name].low < truth < result.outputs[name].high < math.inf
    assert result.outputs.keys() == {name, "late", "arrivals", "daily share"}
    assert not [note for note in result.notes if "repeated" in note]


class Student:
    def upper(self, sample, delta):
        return sample.values.mean() + stats.t.isf(delta, len(sample.values) - 1) * stats.sem(sample.values)


def test_under_a_t_test_the_ratios_interval_is_fiellers():
    found, study = reported(clinic, 200, use=[Student()], late=sbb.Output(per="arrivals"))
    table = study.gateway.observations.table(1)
    y, n = np.mean(table["late"]), np.mean(table["arrivals"])
    (yy, yn), (_, nn) = stats.t.isf(0.025, 199) ** 2 * np.cov(table["late"], table["arrivals"]) / 200
    ends = sorted(np.roots([n * n - nn, -2 * (y * n - yn), y * y - yy]))
    assert attrs.astuple(found["late"]) == pytest.approx((y / n, *ends), rel=1e-6)


def test_the_intervals_cover():
    outputs = {"late": sbb.Output(per="arrivals"), "wait": sbb.Output(quantile=0.9)}
    truths = {"late": share_above(10, 8), "wait": percentile(8)}
    found = [reported(clinic, 100, seed, **outputs)[0] for seed in range(40)]
    for name, truth in truths.items():
        assert sum(not each[name].low <= truth <= each[name].high for each in found) <= 4
        assert np.median([each[name].high - each[name].low for each in found]) < truth


def test_values_that_move_together_count_as_one():
    def days(x, rng):
        return {"wait": np.full(1000, rng.normal())}

    found = reported(days, 100, wait=sbb.Output(quantile=0.5))[0]["wait"]
    asymptotic_width = 2 * 1.96 * math.sqrt(math.pi / 2 / 100)  # of the median of 100 normal values
    assert found.low < 0 < found.high
    assert 0.7 < (found.high - found.low) / asymptotic_width < 2


def test_what_was_never_seen_is_not_ruled_out():
    def quiet(x, rng):
        patients = rng.poisson(3)
        return {"late": 0, "arrivals": patients, "wait": rng.random(patients), "none": [], "nobody": 0, "lost": 0}

    outputs = {"late": sbb.Output(per="arrivals"), "wait": sbb.Output(quantile=0.999)}
    found, _ = reported(quiet, 20, **outputs, none=sbb.Output(quantile=0.5), lost=sbb.Output(per="nobody"))
    assert found["late"].high > 3 / 60  # the rule of three
    assert found["wait"].high == math.inf
    for name in ("none", "lost"):
        assert math.isnan(found[name].mean)
        assert (found[name].low, found[name].high) == (-math.inf, math.inf)
    for limit in ({"late": sbb.Output(per="arrivals", at_most=1e-4)}, {"none": sbb.Output(quantile=0.5, at_most=1)}):
        assert not sbb.solve(staffing(limit, quiet, ONE_DESIGN), budget=300, seed=1).feasible


@pytest.mark.parametrize(
    ("limit", "is_met"),
    [({"at_most": 2}, True), ({"at_least": 2}, True), ({"at_most": 1.9}, False), ({"at_least": 2.1}, False)],
)
def test_a_value_on_the_level_meets_either_limit(limit, is_met):
    def ties(x, rng):
        return rng.choice([1, 2, 3], 200, p=[0.3, 0.4, 0.3])

    result = sbb.solve(staffing({"value": sbb.Output(quantile=0.5, **limit)}, ties, ONE_DESIGN), budget=300, seed=1)
    assert result.feasible == is_met
    assert not is_met or result.outputs["value"] == sbb.Estimate(2, 2, 2)


def calls(x, rng):
    """More servers answer a larger share of fewer calls, so neither the total nor the excess follows the ratio."""
    offered = rng.poisson(3000 / x["servers"] ** 2)
    return {"answered": rng.binomial(offered, x["servers"] / 13), "offered": offered}


def valley(x, rng):
    return {"late": rng.binomial(100, 0.02 + 0.04 * abs(x["servers"] - 6)), "arrivals": 100}


def test_the_conformance_kit_holds_a_corner_to_its_sign_only():
    sound = staffing({"answered": attrs.evolve(ANSWERED["answered"], at_least=0.3)}, calls)
    assert "bounds do not exceed the minimum" in assert_conforms("corner", sound, budget=60).checked
    with pytest.raises(Fault, match=r"could cut off the optimum.*declared direction"):
        assert_conforms("corner", staffing(SHARE, valley), budget=60)


def test_a_ratio_may_rise_where_its_total_falls():
    result = sbb.solve(staffing(ANSWERED, calls), budget=1500, seed=1)
    assert (result.x, result.guarantee, result.gap) == ({"servers": 7}, "global", 0)
    assert any("'answered' per 'offered' never falls" in each for each in result.assumptions)


def test_a_false_direction_is_found():
    with pytest.raises(sbb.Refuted, match="declared for 'late' in 'servers' is contradicted"):
        sbb.solve(staffing(SHARE, valley), budget=1500, seed=1)


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, pd.Series, lambda values: (each for each in values)])
def test_any_sequence_will_do(kind):
    batches = iter([[], [5], [4, 1, math.inf], [2, 3]])
    found, _ = reported(lambda x, rng: {"wait": kind(next(batches))}, 4, wait=sbb.Output(quantile=0.6))
    assert found["wait"].mean == 4


@pytest.mark.parametrize("count", [0, 1, STRATA, STRATA + 1, 5000])
def test_a_sketch_is_small_exact_at_its_limit_and_unbiased_elsewhere(count):
    values = np.arange(count, dtype=float)
    limit, other = Excess("wait", 0.3 * count), Excess("wait", 0.9 * count)
    sketches = [sketch_of(values, [limit], sbb.Replication(1, "search", index)) for index in range(400)]
    assert {len(each["kept"]) for each in sketches} == {min(count, STRATA)}
    assert {count_below(each, limit) for each in sketches} == {(values <= limit.level).sum()}
    counts = [count_below(each, other) for each in sketches]
    assert abs(np.mean(counts) - (values <= other.level).sum()) <= 3 * stats.sem(counts)
    assert np.std(counts) <= 0.01 * count


def test_workers_checkpoints_and_batches_change_nothing(tmp_path):
    class Batches:
        def sample(self, x, replication):
            return clinic(x, replication.rng())

        def sample_many(self, calls):
            runs = [self.sample(*call) for call in calls]
            return {name: [run[name] for run in runs] for name in runs[0]}

    problem = staffing(SHARE | PERCENTILE)
    plain = sbb.solve(problem, budget=300, seed=1)
    stored = {"checkpoint": tmp_path / "clinic.db"}
    in_a_worker = {"timeout": 60}
    for options in (in_a_worker | stored, stored, {"use": [Batches()]}):
        result = sbb.solve(problem, budget=300, seed=1, **options)
        assert (result.outputs, result.table()) == (plain.outputs, plain.table())
    with pytest.raises(sbb.Error, match="differs in its outputs"):
        sbb.solve(staffing(SHARE | {"wait": attrs.evolve(PERCENTILE["wait"], quantile=0.8)}), **stored)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"per": "arrivals", "weight": 1}, "cannot have a weight"),
        ({"quantile": 0.9, "weight": 1}, "cannot have a weight"),
        ({"per": "arrivals", "range": (0, 1)}, "cannot have a `range`"),
        ({"per": "arrivals", "quantile": 0.9}, "keep one"),
        ({"quantile": 90}, "between 0 and 1"),
        ({"per": "late"}, "must name another output"),
        ({"per": "wait"}, "is a sequence"),
    ],
)
def test_bad_statements(declared, message):
    with pytest.raises(sbb.Error, match=message):
        staffing({"late": sbb.Output(**declared), **PERCENTILE})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrivals": -1}, "0 or more"),
        ({"arrivals": math.nan}, "0 or more"),
        ({"arrivals": None}, "no number for 'arrivals'"),
        ({"wait": [1, math.nan]}, "NaN among the values of 'wait'"),
        ({"wait": ["long"]}, "needs a sequence of numbers"),
        ({"wait": None}, "needs a sequence of numbers"),
    ],
)
def test_bad_runs(changes, message):
    with pytest.raises(sbb.ModelError, match=message):
        sbb.solve(staffing(SHARE | PERCENTILE, lambda x, rng: clinic(x, rng) | changes), budget=50, seed=1)


@pytest.mark.parametrize(("model", "outputs", "is_false"), [(valley, SHARE, True), (calls, ANSWERED, False)])
def test_inside_a_box_only_a_change_of_sign_is_evidence(model, outputs, is_false):
    problem = staffing(outputs, model)
    ((column, weight),) = problem.limits[0].weights
    with sbb.Study(problem, seed=1) as study:
        suspect = _Suspect(column, weight, corner=(11,), inside=(6,) if is_false else (7,), stream="search")
        assert all(map(_clearly_negative, _evidence(suspect, range(30), study))) == is_false
