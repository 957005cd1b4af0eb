"""Checkpoints that version 0.1.0 wrote for the problems below. Never write them anew."""

import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.journals._spot_check import first_change
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty

DEMANDS = np.array([[3.0, 2], [8, 6]])


def suppliers(big=100, unit=1, fee=400):
    """Own units cost 10, and hired ones a fee that is never worth paying. So 8 are best."""
    recourse = Recourse(
        objective=[*np.array([1, 1, 2, 2]) / unit, 500, fee],
        matrix=[[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [1, 1, 0, 0, -big * unit, 0], [0, 0, 1, 1, 0, -big * unit]],
        technology=[[unit], [unit], [0], [0]],
        row_lower=[0, 0, -np.inf, -np.inf],
        row_upper=[np.inf, np.inf, 0, 0],
        upper=[np.inf] * 4 + [1, 1],
        integer=[False] * 4 + [True] * 2,
        complete=True,
    )
    demand = Uncertainty.listed(DEMANDS)
    random = [RandomEntries("row_lower", [0, 1], row=[0, 1], scale=unit)]
    return TwoStage({"own": range(10)}, recourse, demand, random, cost={"own": 10})


CASES = {"plain": {}, "big_m": {"big": 1e7}, "huge": {"unit": 1e8}, "tiny": {"unit": 1e-4}}


def released(name, folder):
    with closing(sqlite3.connect(folder / "run.db")) as connection:
        connection.executescript((Path(__file__).with_name("released_solves") / f"{name}.sql").read_text())
    return folder / "run.db"


@pytest.mark.parametrize("name", CASES)
def test_it_opens_and_only_solves_with_plain_numbers_are_kept(name, tmp_path):
    file = released(name, tmp_path)
    with pytest.raises(sbb.Error, match="differs in its data"):
        sbb.solve(suppliers(**CASES[name], fee=401), checkpoint=file)
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = [sbb.solve(suppliers(**CASES[name]), checkpoint=file).value for _ in range(2)]
    assert values == pytest.approx([80, 80])
    assert sum("starts again" in str(each.message) for each in caught) == (name != "plain")


@pytest.mark.parametrize(("factor", "is_refused"), [(1 - 1e-6, False), (1.01, True)])
def test_the_tolerance_of_a_mip_is_no_change_of_the_model(factor, is_refused):
    task = {"own": 2}, sbb.Replication(0, sbb.SEARCH, 0)
    change = first_change(suppliers(), [task], [{"recourse": 402.0}], lambda tasks: [{"recourse": 402 * factor}])
    assert bool(change) == is_refused
