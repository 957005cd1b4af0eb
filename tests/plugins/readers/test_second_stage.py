"""An SMPS problem's second stage by column name, and its value of information on the command line."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import sbbcore as sbb
from sbbplugins.cli import main
from sbbplugins.readers import read_smps

CORE = """\
NAME SHOP
ROWS
 N COST
 L SPACE
 G DEMAND
COLUMNS
 BUY  COST 2  SPACE 1
 BUY  DEMAND 1
 RUSH COST 5  DEMAND 1
 BULK COST 3  DEMAND 1
RHS
 RHS SPACE 10
BOUNDS
 LI BND BUY 0
 LO BND BULK 5
 SC BND BULK 6
ENDATA
"""


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "shop.cor").write_text(CORE)
    (tmp_path / "shop.tim").write_text("TIME SHOP\nPERIODS\n BUY SPACE NOW\n RUSH DEMAND LATER\nENDATA\n")
    outcomes = " RHS DEMAND 3 LATER 0.25\n RHS DEMAND 7 LATER 0.75\n"
    (tmp_path / "shop.sto").write_text(f"STOCH SHOP\nINDEP DISCRETE\n{outcomes}ENDATA\n")
    return str(tmp_path / "shop.cor")


def test_the_second_stage_has_the_files_own_columns(shop):
    problem = read_smps(shop)
    y = problem.recourse_at({"BUY": 0}, problem.uncertainty.scenarios.data[1])
    assert dict(y) == pytest.approx({"RUSH": 1, "BULK": 6})
    assert list(y) == pytest.approx([1, 6])


def test_a_scenario_may_name_its_numbers_as_the_stoch_file_does(shop):
    """Rushed units cost 2 here, less than bulk, but only 8 can be had."""
    records = ["RHS DEMAND 3", "RHS DEMAND 7", "RUSH COST 5", "RUSH COST 6", "UP BND RUSH 20", "UP BND RUSH 30"]
    outcomes = "".join(f" {record} LATER 0.5\n" for record in records)
    Path(shop).with_suffix(".sto").write_text(f"STOCH SHOP\nINDEP DISCRETE\n{outcomes}ENDATA\n")
    problem = read_smps(shop)
    by_name = {"UP RUSH": 8, "RUSH COST": 2, "RHS DEMAND": 14}
    for scenario in (by_name, [14, 2, 8], pd.Series([14, 2, 8])):
        assert dict(problem.recourse_at({"BUY": 0}, scenario)) == pytest.approx({"RUSH": 8, "BULK": 6})
    with pytest.raises(sbb.Error, match="Only one has 'DEMAND', 'RHS DEMAND'"):
        problem.recourse_at({"BUY": 0}, {"UP RUSH": 8, "RUSH COST": 2, "DEMAND": 14})


def test_the_command_prints_both_values(shop):
    """The optimum buys 7 for 14. The mean's design buys 6, for 12 + 0.75 × 5. Foresight pays 2 × 6."""
    done = CliRunner().invoke(main, ["information", shop, "--json"], catch_exceptions=False)
    found = json.loads(done.stdout)
    assert (found["vss"]["mean"], found["evpi"]["mean"]) == pytest.approx((1.75, 2))
    assert (found["mean_design"], found["result"]["x"]) == ({"BUY": 6}, {"BUY": 7})
    assert "stochastic solution: 1.75" in CliRunner().invoke(main, ["information", shop]).stdout


def test_the_command_writes_a_report_but_never_over_the_problem(shop, tmp_path):
    CliRunner().invoke(main, ["information", shop, "--report", tmp_path / "shop.html"], catch_exceptions=False)
    assert "1.75" in (tmp_path / "shop.html").read_text(encoding="utf-8")
    assert CliRunner().invoke(main, ["information", shop, "--report", shop]).exit_code == 2
    assert (tmp_path / "shop.cor").read_text() == CORE
