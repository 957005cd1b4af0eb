"""`sbb benchmark`: plugins beside the defaults."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import sbbcore as sbb
from sbbplugins.benchmark import PROBLEMS, Benchmark, Known, benchmark, prepare_plot
from sbbplugins.readers import read_python

from ._run import attempt_all, print_result, refuse_overwriting, require_writable
from ._terminal import counted_progress, stdout_aside

_WRITERS: dict[str, Callable[[Benchmark, str], None]] = {
    "markdown": lambda found, path: sbb.write_file(path, found.to_markdown().encode()),
    "latex": lambda found, path: sbb.write_file(path, found.to_latex().encode()),
    "csv": Benchmark.to_csv,
    "plot": Benchmark.plot,
}


def print_benchmark(read: Callable[[str], sbb.Problem], names: Sequence[str], options: dict[str, Any]) -> None:
    """`options` are those of `benchmark`, and the outputs wanted."""
    as_json = options.pop("json", False)
    files = {kind: options.pop(kind) for kind in _WRITERS if kind in options}
    for name in names or PROBLEMS:
        refuse_overwriting([Path(path).expanduser() for path in files.values()], name)
    for path in files.values():
        require_writable(path)
    if "plot" in files:
        prepare_plot(files["plot"])

    with stdout_aside():
        problems = {name: _problem(name, read) for name in names or PROBLEMS}
        with counted_progress() as show:
            found = benchmark(problems, progress=lambda outcome, done, total: show(done, total), **options)
    deliveries: list[Callable[[], object]] = [partial(print_result, found, as_json)]
    deliveries += [partial(_WRITERS[kind], found, path) for kind, path in files.items()]
    has_finished_any = any(not each.error for row in found.rows for each in row.outcomes)
    attempt_all(deliveries, None if has_finished_any else sbb.Error("every run failed. The notes say why."))


def _problem(name: str, read: Callable[[str], sbb.Problem]) -> Known | sbb.Problem:
    if name in PROBLEMS:
        return PROBLEMS[name]()
    try:
        return read_python(name, Known) or read(name)
    except sbb.Error as error:
        if Path(name).name != name or not name.replace("-", "_").isidentifier():
            raise
        close = difflib.get_close_matches(name, PROBLEMS, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The shipped problems are {', '.join(PROBLEMS)}."
        raise sbb.Error(f"{error} {hint}") from error
