"""What the terminal shows. Users' names stay text: never markup, never control codes."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any

import click

import sbbcore as sbb

_LOG_EVERY = 10.0  # seconds between lines of progress, where standard error is no terminal
_REFRESHES_PER_SECOND = 6  # smooth enough for a spinner, and little work beside the model's
_LONGEST_DESIGN = 150  # characters, about two lines
_STDOUT = 1  # file descriptors
_STDERR = 2

_Lines = Callable[[], list[str]]  # worded only if they are shown


def printable(text: str) -> str:
    """The text with its control codes, except line ends, spelt out as escapes."""
    return encodable("".join(map(_escaped, text)))


def _escaped(character: str) -> str:
    is_harmless = character.isprintable() or character == "\n"
    return character if is_harmless else repr(character)[1:-1]


def encodable(text: str) -> str:
    """The text with an escape for each character that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    click.echo(f"Warning: {printable(str(message))}", err=True)


def table(rows: Sequence[Mapping[str, str]]) -> str:
    """Aligned columns, under the rows' keys as headings."""
    headings = list(rows[0])
    body = [[printable(cell) for cell in row.values()] for row in rows]
    columns = zip(headings, *body, strict=True)
    widths = [max(map(len, column)) for column in columns]
    lines = []
    for cells in [headings, *body]:
        padded = map(str.ljust, cells, widths)
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def discard_stdout() -> None:
    """After a write has failed, Python would try again as it exits, and print a second error."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def stdout_aside() -> Iterator[None]:
    """Send what a model prints to standard error, from compiled code and worker processes too."""
    sys.stdout.flush()
    with ExitStack() as stack:
        with suppress(OSError):  # a closed descriptor cannot be written to anyway
            kept = os.dup(_STDOUT)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, _STDOUT)
            stack.callback(sys.stdout.flush)
            os.dup2(_STDERR, _STDOUT)
        with redirect_stdout(sys.stderr):
            yield


@contextmanager
def live_progress(problem: sbb.Problem) -> Iterator[Callable[[sbb.Progress], None]]:
    """A callback that shows the best design, the gap and the observations on standard error."""
    with _status_line() as show:
        yield lambda progress: show(lambda: [_status(progress, problem), _design(progress, problem)])


@contextmanager
def counted_progress() -> Iterator[Callable[[int, int], None]]:
    """A callback that shows how many of a benchmark's solves are done."""
    with _status_line() as show:
        yield lambda done, total: show(lambda: [f"{done:,} of {total:,} solves"])


@contextmanager
def _status_line() -> Iterator[Callable[[_Lines], None]]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots", Text("Starting"))
    with Live(spinner, console=Console(stderr=True), transient=True, refresh_per_second=_REFRESHES_PER_SECOND):
        yield lambda lines: spinner.update(text=Text("\n  ".join(lines())))


class _Log:
    """A line of progress now and then."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _LOG_EVERY

    def __call__(self, lines: _Lines) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOG_EVERY
            click.echo(" | ".join(lines()), err=True)


def _status(progress: sbb.Progress, problem: sbb.Problem) -> str:
    value = "not yet known" if progress.value is None else f"about {progress.value:,.6g}"
    has_gap = progress.gap is not None and not _is_by_cost(progress, problem)
    gap = f"{progress.guarantee} gap {progress.gap:,.4g}" if has_gap else "no gap yet"
    return f"{progress.seconds:,.0f} s | {progress.observations:,} observations | objective {value} | {gap}"


def _is_by_cost(progress: sbb.Progress, problem: sbb.Problem) -> bool:
    """Whether the gap is only what the cheapest design, or the cheapest neighbour, would save."""
    if problem.goal.weights or not progress.gap or progress.x is None:
        return False
    space = problem.space
    answer = space.encode(progress.x)
    if progress.guarantee == "local":
        least = min(map(problem.cost_at, space.neighbours(answer)), default=None)
    else:
        least = problem.least_cost(space.tighten(space.box) or space.box)
    return least is not None and progress.gap >= problem.cost_at(answer) - least


def _design(progress: sbb.Progress, problem: sbb.Problem) -> str:
    x = progress.x or {}
    design = sbb.words.design(x, labels=problem.space.labels) or "none yet"
    if len(design) > _LONGEST_DESIGN:
        design = design[:_LONGEST_DESIGN] + "..."
    return printable("best design: " + design.replace("\n", " "))
