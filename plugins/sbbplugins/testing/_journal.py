"""The contract of a journal."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

import sbbcore as sbb

from ._subject import Bench, Fault, difference

# What a careless format would lose: nesting, an accent, the last digits, infinity and a tiny number.
_KEY = ("conformance", (1, 2), "é")
_VALUE = [3, {"third": 1 / 3, "ends": [-math.inf, 1e-300]}]


def gives_back_what_was_written(bench: Bench) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "checkpoint")
        with bench.open(checkpoint=path) as subject:
            stray = subject.plugin.read(_KEY)
            if stray is not None:
                raise Fault(f"it read {stray!r:.80} under a key that was never written. Return None.")
            subject.plugin.write(_KEY, _VALUE)
            point = subject.design()
            subject.study.gateway.run([sbb.Runs(point, 0, 1)])
        with bench.open(checkpoint=path) as subject:
            value = subject.plugin.read(_KEY)
            if value != _VALUE:
                raise Fault(f"it was given {_VALUE}, and after reopening it read {value!r:.120}.")
            if subject.plugin.read(("run", sbb.SEARCH, 0, point)) is None:
                raise Fault("after reopening it had lost an observation, so a resumed run would make it again.")
    return True


def a_resumed_run_keeps_its_seed_and_its_result(bench: Bench) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "checkpoint")
        first = bench.solve(checkpoint=path)
        try:
            change = difference(first, bench.solve(checkpoint=path, seed=None))
        except sbb.Refuted:  # under another seed, the stored runs do not repeat, and the model gets the blame
            change = "only the replay was refused"
    if change:
        raise Fault(f"a run and its replay differ: {change}. `open` must return the seed that is stored.")
    return True
