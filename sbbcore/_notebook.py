"""A long run's progress in a notebook: one small block, updated in place.

It only reads, from a thread of its own, since one round of a slow model may take minutes. It is no plugin and calls
none of the user's functions, so a result is the same in a notebook as in a script.
"""

from __future__ import annotations

import contextvars
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sbbcore._problem.options import Options
from sbbcore._result import markup, words
from sbbcore._study import Study

_PATIENCE = 1.5  # seconds: a shorter run needs no sign of life
_REFRESH = 0.5  # seconds: the clock never skips one, and the model is hardly disturbed
_LONGEST_DESIGN = 240  # characters, about two lines


@contextmanager
def notebook_progress(options: Options, spent: Callable[[], int], news: Callable[[], str] = str) -> Iterator[None]:
    """While the block lasts, show the time, the runs `spent` and a line of `news`. Another thread asks for those two.

    It does nothing outside a notebook's kernel, or where the options have a `progress` of their own.
    """
    publisher = None if options.progress is not None else _publisher()
    if publisher is None:
        yield
        return
    display = _Display(publisher, options.budget, spent, news)
    # The kernel knows by the context to which cell an output belongs.
    thread = threading.Thread(target=contextvars.copy_context().run, args=[display.follow], daemon=True)
    thread.start()
    try:
        yield
    finally:
        display.has_ended.set()
        thread.join()


def news_of(study: Study) -> str:
    """The design so far. Where the objective is all cost, a gap may rest on costs alone, and so is left out."""
    if not study.history or (progress := study.history[-1]).x is None:
        return ""
    problem = study.problem
    news = [words.printable(words.design(progress.x, labels=problem.space.labels), _LONGEST_DESIGN)]
    if progress.value is not None:
        news.append(f"objective {words.roughly(progress.value, problem.cost_unit)}")
    if progress.gap is not None and problem.goal.weights:
        news.append(f"{progress.guarantee} gap {words.rounded_up(progress.gap, problem.cost_unit)}")
    return f"So far: {' | '.join(news)}"


def _publisher() -> Any:
    """A kernel has loaded IPython already. Its shell in a terminal has no `kernel`, and cannot update an output."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return getattr(shell, "display_pub", None) if hasattr(shell, "kernel") else None


class _Display:
    def __init__(self, publisher: Any, budget: int | None, spent: Callable[[], int], news: Callable[[], str]) -> None:
        self.has_ended = threading.Event()
        self._publisher = publisher
        self._budget = budget
        self._spent = spent
        self._news = news
        self._began = time.monotonic()
        self._name = {"display_id": uuid.uuid4().hex}
        self._is_shown = False

    def follow(self) -> None:
        if self.has_ended.wait(_PATIENCE):
            return
        with suppress(Exception):  # a front end that cannot show it must not disturb the study
            while not self.has_ended.is_set():
                runs = f"{self._spent():,} of {self._budget:,} runs" if self._budget else self._runs()
                self._show(f"Running: {self._seconds()} | {runs}", self._news())
                self.has_ended.wait(_REFRESH)
            self._show(f"Ended after {self._seconds()} and {self._runs()}.")

    def _seconds(self) -> str:
        return f"{time.monotonic() - self._began:,.0f} s"

    def _runs(self) -> str:
        return words.count(self._spent(), "run")

    def _show(self, status: str, news: str = "") -> None:
        forms = {
            "text/plain": f"{status}\n{words.printable(news)}".rstrip(),
            "text/html": markup.card("", [markup.paragraph(status), markup.paragraph(news)]),
        }
        self._publisher.publish(forms, metadata={}, transient=self._name, update=self._is_shown)
        self._is_shown = True
