import time

import pytest


@pytest.fixture
def pause(monkeypatch):
    """However busy the machine is, the clock moves only in calls of this, and by a microsecond when it is read."""
    now = 0.0

    def advance(seconds):
        nonlocal now
        now += seconds

    def read():
        advance(1e-6)
        return now

    monkeypatch.setattr(time, "monotonic", read)
    monkeypatch.setattr(time, "perf_counter", read)
    return advance
