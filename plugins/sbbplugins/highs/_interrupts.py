"""Ctrl-C during a long search. As an exception it would wait for HiGHS to return, or be lost in a callback."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ._solver import Solver


@contextmanager
def deferring_interrupts(solver: Solver) -> Iterator[threading.Event]:
    """Ctrl-C sets the event, and stops a MIP's search as a time limit would."""
    event = threading.Event()
    usual_handler = signal.getsignal(signal.SIGINT)
    is_main_thread = threading.current_thread() is threading.main_thread()
    may_replace = is_main_thread and usual_handler is signal.default_int_handler
    solver.highs.cbMipInterrupt.subscribe(lambda call: call.interrupt(event.is_set()))
    if may_replace:
        signal.signal(signal.SIGINT, lambda *_: event.set())
    try:
        yield event
    finally:
        if may_replace:
            signal.signal(signal.SIGINT, usual_handler)
