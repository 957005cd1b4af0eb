"""Solve, print the result, and write the files that were asked for."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import sbbcore as sbb

from ._command_line import command_line
from ._designs import design
from ._terminal import discard_stdout, encodable, live_progress, stdout_aside

_INPUT_EXTENSIONS = {".py", ".smps", ".cor", ".core", ".mps", ".tim", ".time", ".sto", ".stoch", ".gz"}
_NAME_AFTER_FILE = re.compile(r"(?<=\.py):\w*$", re.IGNORECASE)  # as in model.py:problem


def run_and_print(load: Callable[[], sbb.Problem], command: list[str], options: dict[str, Any]) -> None:
    """`command` is the command's name and its arguments. `options` are those of `sbb.solve`, and the outputs wanted."""
    answer_and_print(sbb.solve, load, command, options)


def answer_and_print(
    answer: Callable[..., Any], load: Callable[[], sbb.Problem], command: list[str], options: dict[str, Any]
) -> None:
    """The same for any function that takes a problem and options, and gives a result, a curve or a comparison."""
    report_path = options.pop("report", None)
    csv_path = options.pop("csv", None)
    as_json = options.pop("json", False)

    # Whatever can be refused is refused before hours are spent.
    sbb.Options.of(options | {"start": None})
    argument = command[1]
    outputs = [Path(path).expanduser() for path in (report_path, csv_path) if path is not None]
    refuse_overwriting(outputs, argument, options.get("checkpoint"), options.get("reuse"))
    if csv_path is not None:
        require_writable(csv_path)
    if report_path is not None:
        from sbbplugins import report

        report.prepare(report_path)

    found, fault = outcome_of(load, partial(_answer_from_start, answer), options)
    deliveries: list[Callable[[], object]] = [partial(print_result, found, as_json)] if as_json or not fault else []
    if csv_path is not None:
        deliveries.append(partial(found.to_csv, csv_path))
    if report_path is not None:
        seed = found.results[0].seed if hasattr(found, "results") else found.seed
        line = command_line(command, options | {"seed": seed})
        deliveries.append(partial(report.write, found, report_path, command=line))
    attempt_all(deliveries, fault)


def _answer_from_start(answer: Callable[..., Any], problem: sbb.Problem, **options: Any) -> Any:
    start = {"start": design(options["start"], problem)} if "start" in options else {}
    return answer(problem, **options | start)


def outcome_of(
    load: Callable[[], sbb.Problem], answer: Callable[..., Any], options: dict[str, Any]
) -> tuple[Any, sbb.Error | None]:
    """What was found, and the error that cut the work short. One that came before any work is raised."""
    with stdout_aside():
        problem = load()
        try:
            with live_progress(problem) as progress:
                return answer(problem, progress=progress, **options), None
        except sbb.Error as error:
            if not _holds_work(error.result):  # it must not take the place of an older file
                raise
            return error.result, error


def _holds_work(found: Any) -> bool:
    if hasattr(found, "results"):
        return any(map(_holds_work, found.results))
    return found is not None and found.observations > 1  # the call that failed is one


def refuse_overwriting(outputs: list[Path], source: str, *checkpoints: str | None) -> None:
    files = [*outputs, Path(_NAME_AFTER_FILE.sub("", source))]
    files += [Path(path).expanduser() for path in checkpoints if path is not None]
    distinct = {file.resolve() for file in files}
    if len(distinct) < len(files):
        raise sbb.Error("the problem, the outputs, --checkpoint and --reuse must be different files.")
    for file in outputs:
        if file.suffix.lower() in _INPUT_EXTENSIONS:
            raise sbb.Error(f"{file} would overwrite a model or a problem file. Give it another ending.")


def require_writable(path: str) -> None:
    file = Path(path).expanduser()
    if file.exists() and not os.access(file, os.W_OK):
        raise sbb.Error(f"{path} cannot be written: it is read-only.")
    if not (file.exists() or (file.resolve().parent.is_dir() and os.access(file.resolve().parent, os.W_OK))):
        raise sbb.Error(f"{path} cannot be written: its folder is missing or read-only.")


def print_result(found: Any, as_json: bool) -> None:
    """If standard output goes to a full disk, standard error gets the result."""
    text = found.to_json() if as_json else encodable(str(found))
    try:
        click.echo(text)
    except OSError as cause:
        discard_stdout()
        click.echo(text, err=True)
        raise sbb.Error(f"standard output cannot be written: {cause.strerror}. The result is above.") from cause


def attempt_all(deliveries: list[Callable[[], object]], earlier: sbb.Error | None) -> None:
    """The run may have taken hours, so an output that fails must not cost the others. Its error comes afterwards."""
    faults: list[Exception] = [] if earlier is None else [earlier]
    for deliver in deliveries:
        try:
            deliver()
        except Exception as fault:
            faults.append(fault)
    if len(faults) == 1:
        raise faults[0]
    if faults:
        error = sbb.Error("\n".join(map(str, faults)))
        error.result = earlier and earlier.result
        raise error from faults[0]
