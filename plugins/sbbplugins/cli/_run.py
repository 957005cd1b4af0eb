"""Solve, print the result, and write the files that were asked for."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import sbbcore as sbb

from ._terminal import encodable, live_progress, stdout_aside

_INPUTS = {".py", ".smps", ".cor", ".core", ".mps", ".tim", ".time", ".sto", ".stoch", ".gz"}


def run_and_print(load: Callable[[], sbb.Problem], command: list[str], options: dict[str, Any]) -> None:
    page, rows, as_json = options.pop("report", None), options.pop("csv", None), options.pop("json", False)
    # Whatever can be refused is refused before hours are spent.
    sbb.Options.of(options)
    source = re.sub(r"(?i)(\.py):\w*$", r"\1", command[1])
    files = [Path(file).resolve() for file in (page, rows, options.get("checkpoint"), source) if file is not None]
    if len(set(files)) < len(files):
        raise sbb.Error("the problem, --report, --csv and --checkpoint must be different files.")
    if any(Path(file).suffix.lower() in _INPUTS for file in (page, rows) if file is not None):
        raise sbb.Error("--report and --csv would overwrite a model or a problem file. Use .html and .csv names.")
    if rows is not None and not (Path(rows).parent.is_dir() and os.access(Path(rows).parent, os.W_OK)):
        raise sbb.Error(f"{rows} cannot be written: its folder is missing or read-only.")
    if page is not None:
        from sbbplugins import report

        report.prepare(page)
    with stdout_aside():
        problem = load()
        with live_progress() as progress:
            result = sbb.solve(problem, progress=progress, **options)
    click.echo(result.to_json() if as_json else encodable(str(result)))
    if rows is not None:
        result.to_csv(rows)
    if page is not None:
        report.write(result, page, command=_command_line(command, options | {"seed": result.seed}))


def _command_line(command: list[str], options: dict[str, Any]) -> str:
    words = ["sbb", *command]
    for name, value in options.items():
        words += [f"--{name.replace('_', '-')}", ",".join(value) if isinstance(value, list) else str(value)]
    return shlex.join(words)
