"""A checkpoint's runs as a table."""

from __future__ import annotations

import math
import os
from typing import Any

import sbbcore as sbb
from sbbplugins.journals import read


def load(path: str | os.PathLike[str], problem: sbb.Problem, edition: int | None = None) -> dict[str, list[Any]]:
    """Every observation that the checkpoint's study made, in the columns of `Result.table()`.

    The model is not run, and the file is only read. The problem names the variables; its ranges may have changed.
    If the model has been edited, the runs are those of one `edition`: the last to run, or 0 for the first, and so on.
    """
    if not isinstance(problem, sbb.Problem):
        raise sbb.Error(f"expected an sbb.Problem, not {problem!r:.80}.")
    record = read(path, problem, edition)
    runs = [run for run in record.runs if isinstance(run.outcome, dict)]
    table: dict[str, list[Any]] = {
        "stream": [run.stream for run in runs],
        "replication": [run.replication for run in runs],
        "seed": [sbb.Replication(record.root, run.stream, run.replication).seed for run in runs],
    }
    designs = [record.design(run.positions) for run in runs]
    for variable in problem.space.variables:
        title = variable.title
        table[f"x.{title}" if title in table else title] = [x[variable.name] for x in designs]
    stored = dict.fromkeys(name for run in runs for name, value in run.outcome.items() if not isinstance(value, dict))
    for name in dict.fromkeys([*problem.outputs, *stored]):  # a quantile's sketch is no column
        heading = f"output.{name}" if name in table else name
        table[heading] = [float(run.outcome.get(name, math.nan)) for run in runs]
    return table
