import time

import pytest


@pytest.fixture
def pause(monkeypatch):
    """The clock moves by a microsecond when it is read, and otherwise only in calls of this, however busy the machine is."""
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
