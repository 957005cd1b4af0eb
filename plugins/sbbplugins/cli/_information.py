"""`sbb information`: the value of the stochastic solution, and of perfect information."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import sbbcore as sbb

from ._command_line import command_line
from ._run import attempt_all, outcome_of, print_result, refuse_overwriting


def print_information(load: Callable[[], sbb.Problem], command: list[str], options: dict[str, Any]) -> None:
    """`options` are those of `information_value`, and the outputs wanted."""
    from sbbplugins import report
    from sbbplugins.twostage import information_value

    as_json = options.pop("json", False)
    report_path = options.pop("report", None)
    if report_path is not None:
        refuse_overwriting([Path(report_path)], command[1], options.get("checkpoint"))
        report.prepare(report_path)
    found, fault = outcome_of(load, information_value, options)
    deliveries: list[Callable[[], object]] = [partial(print_result, found, as_json)] if as_json or not fault else []
    if report_path is not None:
        result, information = (found, None) if fault else (found.result, found)
        line = command_line(command, options | {"seed": result.seed})
        deliveries.append(partial(report.write, result, report_path, command=line, information=information))
    attempt_all(deliveries, fault)
