"""How to make a study again."""

from __future__ import annotations

import os
import platform
from importlib.metadata import version

import sbbcore as sbb

# Workers and checkpoints are left out, since they cannot change a result.
_SHAPE_A_RUN = (
    "gap",
    "certify",
    "confidence",
    "budget",
    "time_limit",
    "start",
    "timeout",
    "on_failure",
    "retries",
    "reuse",
)


def call(result: sbb.Result) -> str:
    """The Python call, with the options that differ from their defaults."""
    stored = sbb.Options(confidence=result.confidence, start=result.start)
    options = result.study.options if result.study else stored
    defaults = sbb.Options()
    arguments = ["problem"]
    for name in _SHAPE_A_RUN:
        value = getattr(options, name)
        if value != getattr(defaults, name):
            arguments.append(f"{name}={_written(value)}")
    if options.use:
        arguments.append(f"use=[{', '.join(map(_plugin, options.use))}]")
    return f"sbb.solve({', '.join(arguments)}, seed={result.seed})"


def _written(value: object) -> str:
    """A path is written as text. A study that was reused has no written form."""
    if isinstance(value, sbb.Study | sbb.Sequel):
        return "..."
    return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _plugin(given: object) -> str:
    return repr(given) if isinstance(given, str) else f"{type(given).__name__}(...)"


def caveat(result: sbb.Result) -> str:
    """How closely a second study will agree."""
    if result.study is None:
        return "A stored result keeps only its seed, start and confidence: add the other options that the study had."
    if result.study.options.time_limit or result.stop_reason == "interrupted":
        return "The clock had a say in this study, so another with the same seed may end elsewhere."
    return "The same model, options and seed give the same result, on any number of workers."


def software() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("sbbcore", "numpy"))
    return f"{packages}, Python {platform.python_version()}"
