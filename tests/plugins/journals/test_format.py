"""Files that users hold must open in every later release. Add a file for a new format; never change an old one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import sbbcore as sbb


def test_format_1(tmp_path):
    file, calls = tmp_path / "run.db", []
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(Path(__file__).with_name("format_1.sql").read_text())

    with sbb.Study(problem(calls), checkpoint=file, on_failure="exclude") as study:
        gateway, spot_checks = study.gateway, len(calls)
        gateway.run([sbb.Runs((0, 1), 0, 1), sbb.Runs((2, 1), 0, 1)])
        waits = gateway.values(sbb.Runs((1, 0), 0, 3), sbb.Measure("wait", (("wait", 1.0),)))
        assert study.options.seed == 7
        assert waits.tolist() == [22.0, 7.0, 31.0]
        assert {point: failure.kind for point, failure in gateway.excluded.items()} == {
            (0, 1): "error",
            (2, 1): "timeout",
        }
        assert gateway.recall(("plugin", (0, 1)), list) == [1.5, float("inf")]
        assert (gateway.spent, len(calls)) == (7, spot_checks)


def problem(calls):
    def objective(x, seed):
        calls.append(x)
        return {"wait": seed % 100 / x["nurses"], "idle": float("nan")}

    return sbb.Problem(
        objective,
        {"nurses": range(1, 4), "rule": ["fifo", "priority"]},
        cost={"nurses": 40, "rule": {"fifo": 0, "priority": 5}},
        outputs={"wait": sbb.Output(weight=1, at_most=60, falls_with=["nurses"], range=(0, 100))},
        constraints=[sbb.Linear({"nurses": 1}, upper=3), lambda x: x["nurses"] < 3 or x["rule"] == "priority"],
    )
