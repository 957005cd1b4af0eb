"""The files of a curve. Each level is a problem of its own, and so has its own: "study.db" becomes "study-4.5.db".

"study-plan.db" has what they share: the seed, the budgets so far, and the runs that were reused or chose the levels.
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import sbbcore as sbb
from sbbplugins.journals import read


def file_of_level(checkpoint: object, level: float, *, after: float = 0) -> Path | None:
    """A turn that came `after` a smaller budget was spent has another file."""
    return _beside(checkpoint, repr(level).removesuffix(".0") + (f"-after-{after:.0f}" if after else ""))


def _beside(checkpoint: object, ending: str) -> Path | None:
    if checkpoint is None:
        return None
    if not isinstance(checkpoint, str | os.PathLike) or not Path(checkpoint).name:
        raise sbb.Error(f"checkpoint must be the path of a file, not {checkpoint!r}.")
    path = Path(os.path.expanduser(checkpoint))
    return path.with_name(f"{path.stem}-{ending}{path.suffix}")


def first_study(problem: sbb.Problem, levels: Sequence[float], options: dict[str, Any]) -> sbb.Study:
    """The one that every level is a sequel of. The levels come strictest first.

    Release 2e8c842 wrote no plan. The file of the strictest level that it reached holds all its runs, which are reused.
    """
    checkpoint = options.get("checkpoint")
    plan = _beside(checkpoint, "plan")
    options = options | {"checkpoint": plan}
    files = [file for level in levels if (file := file_of_level(checkpoint, level)) and file.is_file()]
    for file in files if plan and not plan.exists() else ():
        try:
            root = read(file, problem).root
        except sbb.Error:  # if it is not just empty, the level's own study will name the fault
            continue
        if options.get("seed") is None:
            options["seed"] = root
        with suppress(sbb.Error):  # after an edit of the model, the runs are of no use
            return sbb.Study(problem, **options | {"reuse": file})
    return sbb.Study(problem, **options)


def budgets(study: sbb.Study, levels: Sequence[float], given: sbb.Options) -> list[float]:
    """The smaller budgets that these levels have had, and then the given one. What a clock has ended cannot be
    retraced."""
    budget = given.budget or math.inf
    if budget == math.inf or given.time_limit is not None:
        return [budget]
    found = [0.0]
    while found[-1] < budget:
        found.append(min(budget, study.gateway.recall(("curve", "budget after", found[-1], *levels), lambda: budget)))
    return found[1:]
