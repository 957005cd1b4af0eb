"""`sbb ask` and `sbb tell`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

import sbbcore as sbb
from sbbplugins.outside import Campaign

from ._designs import design
from ._run import attempt_all, print_result, refuse_overwriting, require_writable
from ._terminal import printable, stdout_aside


def ask(load: Callable[[], sbb.Problem], source: str, options: dict[str, Any]) -> None:
    """The result is printed at the end. `--json` and `--report` give it at any time."""
    checkpoint, csv_path = options.pop("checkpoint"), options.pop("csv")
    report_path, as_json = options.pop("report", None), options.pop("json", False)
    outputs = [Path(path).expanduser() for path in (report_path, csv_path) if path is not None]
    refuse_overwriting(outputs, source, checkpoint, options.get("reuse"))
    require_writable(csv_path)
    with stdout_aside():
        problem = load()
        start = {"start": design(options["start"], problem)} if "start" in options else {}
        campaign = Campaign(problem, checkpoint, **options | start)
        count = campaign.ask_in(csv_path)
        result = campaign.result() if not count or as_json or report_path else None
    if count:
        click.echo(printable(f"{sbb.words.count(count, 'run')} to make, in {csv_path}."), err=as_json)
    deliveries: list[Callable[[], object]] = [partial(print_result, result, as_json)] if as_json or not count else []
    if report_path is not None and result is not None:
        from sbbplugins import report

        deliveries.append(partial(report.write, result, report_path))
    attempt_all(deliveries, None)


def tell(load: Callable[[], sbb.Problem], files: Sequence[str], checkpoint: str) -> None:
    if not os.path.isfile(os.path.expanduser(checkpoint)):
        raise sbb.Error(f"the checkpoint {checkpoint} does not exist. Name the one that `sbb ask` was given.")
    with stdout_aside():
        count = Campaign(load(), checkpoint).tell(*files)
    click.echo(f"Took in {sbb.words.count(count, 'new result')}. `sbb ask` gives the runs that are left to make.")
