"""Ask and tell, against `solve` on the same model."""

import csv
import json
import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbbcore as sbb
from sbbplugins.cli import main
from sbbplugins.outside import Campaign
from tests.benchmarks.limits import job_named

VARIABLES = {
    "beds": range(5, 40),
    "rate": sbb.Real(0.1, 30, log=True),
    "rule": ["fifo", "=spt"],
    "staff": sbb.Vector(range(4), 2),
}
OPTIONS = {"budget": 120, "batch": 30, "seed": 1}


def model(x, seed):
    noise = np.random.default_rng(seed).normal()
    return (x["beds"] - 20) ** 2 / 9 + np.log(x["rate"] / 3) ** 2 + (x["rule"] == "fifo") + sum(x["staff"]) + noise


def made(runs):
    return [run | {"value": model(run, run["seed"])} for run in runs]


def essence(result):
    return result.x, result.value, result.interval, result.gap, result.feasible, result.observations, result.stop_reason


@pytest.fixture
def campaign(tmp_path):
    return Campaign(sbb.Problem(None, VARIABLES), tmp_path / "study.db", **OPTIONS)


def test_results_in_any_order_and_in_parts_give_what_solve_gives(tmp_path, campaign):
    shuffler, numbers = random.Random(0), []
    while runs := campaign.ask():
        assert campaign.ask() == runs
        assert campaign.result().stop_reason == "waiting"
        numbers += [run["run"] for run in runs]
        rows = made(shuffler.sample(runs, len(runs)))
        assert campaign.tell(rows[:7]) == len(rows[:7])
        campaign = Campaign(sbb.Problem(None, VARIABLES), tmp_path / "study.db")
        assert rows[7:] == [] or campaign.ask() == [
            run for run in runs if run["run"] in {row["run"] for row in rows[7:]}
        ]
        assert campaign.tell(pd.DataFrame(rows)) == len(rows[7:])
    assert numbers == list(range(1, len(numbers) + 1))
    assert essence(campaign.result()) == essence(sbb.minimize(model, VARIABLES, **OPTIONS))


def test_limits_are_confirmed_as_in_solve(tmp_path):
    job, options = job_named("critical_care"), {"budget": 240, "batch": 40, "seed": 3}
    campaign = Campaign(job.problem(), tmp_path / "study.db", **options, **job.options)
    assert not campaign.result().feasible
    batches = 0
    while runs := campaign.ask():
        campaign.tell({"run": run["run"], **job.simulate(run, np.random.default_rng(run["seed"]))} for run in runs)
        batches += 1
    assert batches <= 7
    assert campaign.result().feasible
    assert essence(campaign.result()) == essence(sbb.solve(job.problem(), **options, **job.options))


def test_ratios_quantiles_and_truth_values_are_told_as_a_model_returns_them(tmp_path):
    def desk(x, seed):
        waits = np.random.default_rng(seed).exponential(20 / x["n"], 12)
        return {"wait": waits.tolist(), "late": float((waits > 9).sum()), "calls": 12, "jam": bool(waits.max() > 30)}

    outputs = {
        "wait": sbb.Output(quantile=0.8, at_most=8),
        "late": sbb.Output(per="calls", at_most=0.3),
        "jam": sbb.Output(),
    }
    problem, options = sbb.Problem(desk, {"n": range(1, 12)}, cost={"n": 1}, outputs=outputs), OPTIONS | {"budget": 180}
    campaign = Campaign(problem, tmp_path / "study.db", **options)
    while runs := campaign.ask():
        pd.DataFrame(run | desk(run, run["seed"]) for run in runs).to_csv(tmp_path / "done.csv")
        campaign.tell(tmp_path / "done.csv")
    told, solved = campaign.result(), sbb.solve(problem, **options)
    assert essence(told) == essence(solved)
    assert {name: told.outputs[name] for name in outputs} == {name: solved.outputs[name] for name in outputs}


def test_a_campaign_of_many_batches_hands_out_one_at_a_time(tmp_path):
    campaign, count = Campaign(sbb.Problem(None, VARIABLES), tmp_path / "study.db", budget=96, batch=8, seed=1), 0
    while runs := campaign.ask():
        assert len(runs) <= 8
        count += campaign.tell(made(runs))
    assert 85 <= campaign.result().observations == count <= 96


@pytest.mark.parametrize(
    "text", ["run,y (min)\n1,3.5\n", "run,value\n1,3.5\n", "beds,value\n8,3.5\n", "run,value\n99,1\n"]
)
def test_asking_overwrites_nothing_that_was_entered(campaign, tmp_path, text):
    campaign.ask_in(path := tmp_path / "runs.csv")
    assert campaign.ask_in(path) == 30
    path.write_text(text)
    with pytest.raises(sbb.Error, match="would be overwritten"):
        campaign.ask_in(path)
    assert path.read_text() == text


@pytest.mark.parametrize("word", ["nein", "ok", "0,0", False, None])
def test_a_run_is_not_failed_by_a_word_for_no(campaign, word):
    campaign.tell([row | {"failed": word} for row in made(campaign.ask())])
    assert not campaign.result().excluded


@pytest.mark.parametrize("how", [{"failed": True}, {"failed": "out of memory"}, {"value": "Failed"}])
def test_the_design_of_a_failed_run_is_left_out(campaign, how):
    first, *rest = made(campaign.ask()[1:])
    campaign.tell([{"run": first["run"], **how}, *(row | {"failed": ""} for row in rest)], made(campaign.ask()[:1]))
    with pytest.raises(sbb.Error, match="told already, as failed"):
        campaign.tell([first])
    ((design, why),) = campaign.result().excluded
    assert design == {name: first[name] for name in VARIABLES}
    assert why.startswith("failed")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"run": 31}, "run 31 is unknown"),
        ({"run": 2.5}, "run 2.5 is unknown"),
        ({"beds": 4}, "design of run 3 has changed: 'beds'"),
        ({"rate": 1.2345}, "design of run 3 has changed: 'rate'"),
        ({"rule": "edd"}, "design of run 3 has changed: 'rule'"),
        ({"staff": (9, 9)}, "design of run 3 has changed: 'staff"),
        ({"seed": 7}, "seed of run 3 has changed"),
        ({"failed": "nej"}, "Write yes or no"),
        ({"value": ""}, "'value' is blank"),
        ({"value": float("nan")}, "'value' is blank"),
        ({"value": float("inf")}, "returned inf"),
        ({"value": "#DIV/0!"}, "not a number"),
    ],
)
def test_a_bad_row_is_refused_by_cause_and_nothing_is_lost(campaign, change, cause):
    rows = made(campaign.ask())
    campaign.tell(rows[:1])
    with pytest.raises(sbb.Error, match=cause):
        campaign.tell([rows[1], rows[2] | change])
    assert made(campaign.ask()) == rows[1:]


def test_a_run_has_one_result(campaign):
    rows = made(campaign.ask())
    campaign.tell(rows[:1])
    assert campaign.tell([rows[0] | {"value": f"{rows[0]['value']:.12g}"}]) == 0
    for again in ([rows[0] | {"value": 0.5}], [rows[1], rows[1] | {"value": 0.5}]):
        with pytest.raises(sbb.Error, match="told already, with 'value'"):
            campaign.tell(again)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"batch": 31}, "begun with batch=30"),
        ({"budget": 200}, "begun with budget=120.*`reuse`"),
        ({"seed": 2}, "made with seed 1"),
        ({"confidence": 0.9}, "begun with confidence=0.95"),
        ({"time_limit": 60}, "no use for `time_limit`"),
        ({"workers": 2}, "no use for `workers`"),
    ],
)
def test_options_that_would_change_the_replay_are_refused(campaign, tmp_path, options, cause):
    runs = campaign.ask()
    with pytest.raises(sbb.Error, match=cause):
        Campaign(campaign.problem, tmp_path / "study.db", **options)
    assert Campaign(campaign.problem, tmp_path / "study.db", **OPTIONS).ask() == runs


def test_another_problem_or_the_checkpoint_of_solve_is_refused_and_can_be_reused(campaign, tmp_path):
    with pytest.raises(sbb.Error, match="differs in its variables"):
        Campaign(sbb.Problem(None, VARIABLES | {"beds": range(9)}), tmp_path / "study.db")
    with pytest.raises(sbb.Error, match="needs a `budget`"):
        Campaign(campaign.problem, tmp_path / "new.db")
    assert not (tmp_path / "new.db").exists()
    sbb.minimize(model, VARIABLES, budget=60, seed=5, checkpoint=tmp_path / "solved.db")
    with pytest.raises(sbb.Error, match="checkpoint of `solve`"):
        Campaign(campaign.problem, tmp_path / "solved.db", budget=60)
    later = Campaign(campaign.problem, tmp_path / "new.db", reuse=tmp_path / "solved.db", **OPTIONS)
    later.tell(made(later.ask()))
    assert "earlier runs were reused" in str(Campaign(campaign.problem, tmp_path / "new.db").result())


def test_solve_names_the_way_for_a_model_that_is_elsewhere():
    with pytest.raises(sbb.Error, match="Campaign"):
        sbb.minimize(None, VARIABLES, budget=10)


TELLER = """
import sys
import sbbcore as sbb
from sbbplugins.outside import Campaign
campaign = Campaign(sbb.Problem(None, {"n": range(50)}), sys.argv[1], budget=2000, batch=500, seed=1)
for run in campaign.ask():
    campaign.tell([{"run": run["run"], "value": run["run"]}])
    print(run["run"], flush=True)
"""


@pytest.mark.skipif(os.name == "nt", reason="it needs SIGKILL")
def test_a_kill_loses_nothing_that_was_told(tmp_path):
    told = set()
    for delay in (0.003, 0.011, 0.03):
        with subprocess.Popen([sys.executable, "-c", TELLER, tmp_path / "study.db"], stdout=subprocess.PIPE) as teller:
            told.add(int(teller.stdout.readline()))
            time.sleep(delay)
            teller.send_signal(signal.SIGKILL)
            told.update(map(int, teller.stdout.read().split()))
        campaign = Campaign(sbb.Problem(None, {"n": range(50)}), tmp_path / "study.db")
        assert told.isdisjoint(run["run"] for run in campaign.ask())
        assert campaign.tell({"run": run, "value": run} for run in told) == 0


def test_the_command_line_goes_round_with_a_german_spreadsheet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stated = '{"beds": range(5, 40), "rate": sbb.Real(0.1, 30, log=True), "rule": ["fifo", "=spt"], '
    stated += '"staff": sbb.Vector(range(4), 2)}'
    (tmp_path / "study.py").write_text(f"import sbbcore as sbb\nproblem = sbb.Problem(None, {stated})\n")

    def sbb_(line):
        return CliRunner().invoke(main, f"{line} --checkpoint study.db".split())

    assert "does not exist" in sbb_("tell study.py study.py").output
    asked = sbb_("ask study.py --csv runs.csv --budget 120 --batch 30 --seed 1")
    while rows := list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())):
        assert f"{len(rows)} runs to make" in asked.output
        lines = ["Ergebnisse vom Montag", "", ";".join([*map(str.upper, rows[0]), "Notiz", "Value"])]
        for row in rows:
            x = {"beds": int(row["beds"]), "rate": float(row["rate"]), "rule": row["rule"].lstrip("'")}
            value = model(x | {"staff": (int(row["staff[0]"]), int(row["staff[1]"]))}, int(row["seed"]))
            lines.append(";".join([*row.values(), "grün", str(float(value))]).replace(".", ","))
        (tmp_path / "runs.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
        assert "have not been told" in sbb_("ask study.py --csv runs.csv").output
        assert f"Took in {len(rows)} new" in sbb_("tell study.py runs.csv").output
        asked = sbb_("ask study.py --csv runs.csv")
    solved = sbb.minimize(model, VARIABLES, **OPTIONS)
    assert asked.output.splitlines()[:2] == str(solved).splitlines()[:2]
    assert (tmp_path / "runs.csv").read_text().split() == ["run,seed,beds,rate,rule,staff[0],staff[1]"]
    assert json.loads(sbb_("ask study.py --csv runs.csv --json --report page.html").stdout)["value"] == solved.value
    assert (tmp_path / "page.html").exists()
