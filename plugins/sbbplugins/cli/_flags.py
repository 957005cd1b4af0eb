"""The flags that commands share, and the options of `sbb.solve` that they stand for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

_Command = Callable[..., None]

_SECONDS = {"type": float, "metavar": "SECONDS"}
FILE: dict[str, Any] = {"type": click.Path(dir_okay=False), "metavar": "FILE"}
FLAGS: dict[str, dict[str, Any]] = {
    "--gap": {"metavar": "GAP", "help": "Stop once this gap is certified: a number, or a percentage such as 1%."},
    "--certify": {"type": click.Choice(["auto", "global", "local", "none"]), "help": "Which gap to spend runs on."},
    "--confidence": {"type": float, "help": "The confidence of every claim.  [default: 0.95]"},
    "--budget": {"type": int, "help": "The most calls of the model, all phases together."},
    "--batch": {"type": int, "help": "How many runs a round asks for. Give about four for each worker."},
    "--time-limit": {**_SECONDS, "help": "The most time to spend."},
    "--seed": {"type": int, "help": "Fixes the study. Drawn and reported if not given."},
    "--start": {"metavar": "NAME=VALUE,...", "help": "Today's design. The result says how much better it is."},
    "--use": {
        "multiple": True,
        "metavar": "NAME[:KEY=VALUE]",
        "help": "A plugin, in place of its kind's defaults. A bound joins them.",
    },
    "--without": {"multiple": True, "metavar": "NAME", "help": "A default plugin, or a kind of them, to leave out."},
    "--workers": {"metavar": "N|ADDRESS", "help": "Local processes, or a Dask scheduler as tcp://host:port."},
    "--checkpoint": {**FILE, "help": "Keep the work in this file. Running again resumes."},
    "--reuse": {**FILE, "help": "Search on from an earlier study's checkpoint, or a CSV file of your own runs."},
    "--timeout": {**_SECONDS, "help": "The most time for one replication."},
    "--on-failure": {"type": click.Choice(["raise", "exclude"]), "help": "What a failing design leads to."},
    "--retries": {"type": int, "help": "How often to repeat a replication that raised.  [default: 0]"},
    "--report": {**FILE, "help": "Write a self-contained HTML report."},
    "--csv": {**FILE, "help": "Write every observation as a table."},
    "--json": {"is_flag": True, "help": "Print the result as JSON, and nothing else."},
}
# These change a two-stage problem itself.
_OF_THE_PROBLEM: dict[str, dict[str, Any]] = {
    "--cvar": {
        "metavar": "LEVEL[:WEIGHT]",
        "help": "Two-stage problems: 0.9:0.5 gives half the weight to the mean of the worst 10%, and half to the mean.",
    },
    "--complete": {"is_flag": True, "help": "Two-stage problems: declare that a recourse always exists."},
}
OF_THE_PROBLEM = tuple(_OF_THE_PROBLEM)


def all_flags_but(*names: str) -> list[str]:
    return [name for name in FLAGS if name not in names]


def with_flags(*names: str) -> Callable[[_Command], _Command]:
    """A decorator that gives a command these flags, in this order."""

    def decorate(command: _Command) -> _Command:
        for name in reversed(names):
            command = click.option(name, **(FLAGS | _OF_THE_PROBLEM)[name])(command)
        return command

    return decorate


def as_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were set, as options of `sbb.solve`."""
    options = {name: value for name, value in flags.items() if _is_set(value)}
    if "use" in options:
        options["use"] = [request for listed in options["use"] for request in requests_in(listed)]
    if "without" in options:
        options["without"] = [name.strip() for listed in options["without"] for name in listed.split(",")]
    workers = options.get("workers", "")
    is_count = workers.removeprefix("-").isdecimal()  # a negative one too, for the executor to refuse as a number
    if is_count:
        options["workers"] = int(workers)
    return options


def _is_set(value: object) -> bool:
    """A seed of 0 is set, though it is false."""
    return value is not None and value is not False and value != ()


def requests_in(listed: str) -> list[str]:
    """Commas separate plugins, and also one plugin's options: "stall:patience=5,step=2,gap" asks for two."""
    requests: list[str] = []
    for part in map(str.strip, listed.split(",")):
        is_option = "=" in part.partition(":")[0]
        if is_option and requests:
            requests[-1] += f",{part}"
        else:
            requests.append(part)
    return requests
