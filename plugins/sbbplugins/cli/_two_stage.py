"""The flags that change a two-stage problem: `--cvar` and `--complete`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sbbcore as sbb

Load = Callable[[], sbb.Problem]


def as_declared(load: Load, flags: dict[str, Any]) -> tuple[Load, list[str]]:
    """Takes the two out of the `flags`. Returns what loads the problem with them, and their words on a command line."""
    cvar, complete = flags.pop("cvar"), flags.pop("complete")
    words = ["--cvar", cvar] * (cvar is not None) + ["--complete"] * complete
    if not words:
        return load, []
    from sbbplugins.twostage import CVaR, TwoStage

    risk = None if cvar is None else CVaR(*_numbers(cvar))

    def load_and_declare() -> sbb.Problem:
        problem = load()
        if not isinstance(problem, TwoStage):
            raise sbb.Error(f"{words[0]} needs a two-stage problem. This is a {type(problem).__name__}.")
        return problem.declaring(risk=risk, complete=complete)

    return load_and_declare, words


def _numbers(text: str) -> list[float]:
    try:
        return [float(part[:-1]) / 100 if part.endswith("%") else float(part) for part in text.split(":", 1)]
    except ValueError:
        raise sbb.Error(f"--cvar takes a level, or a level and a weight such as 0.9:0.5, not {text!r}.") from None
