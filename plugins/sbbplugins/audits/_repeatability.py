"""Whether the seed reaches the model: seeding from outside often fails without a sound."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve

import sbbcore as sbb

_SEEDS, _REPEATS = 4, 2
_LEAST_BUDGET = 20  # below it the probe would take a large part of the run
_HOW = "Draw all randomness from the `rng` or `seed` that the objective takes as its second parameter"
_UNREPEATABLE = (
    "The model gave different outputs for the same design and seed, so the run cannot be repeated, and designs cannot "
    f"share random numbers. Does it make an unseeded generator, or keep state between calls? {_HOW}."
)
_CONSTANT = (
    "The model gave the same outputs under every seed, so no guarantee can be given. If it reseeds itself, as with "
    f"random.seed(42), remove that line. {_HOW}. In SimPy, start each process with env.process, and return a "
    "function that reads the outputs."
)


class Repeatability:
    """Tries a few seeds at the start, and repeats two of the calls."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._notes: list[str] = []

    def begin(self, study: sbb.Study) -> None:
        gateway, start = study.gateway, study.start
        if start is None or study.exact or gateway.left < _LEAST_BUDGET:
            return
        gateway.run([sbb.Runs(start, 0, _SEEDS)])
        if start in gateway.excluded:
            return
        x, root = study.problem.space.decode(start), study.options.seed or 0
        calls = [(dict(x), sbb.Replication(root, sbb.SEARCH, index)) for index in range(_REPEATS)]
        again = gateway.recall(("repeatability",), lambda: gateway.map(_repeat, calls))
        first = {name: gateway.values(sbb.Runs(start, 0, _SEEDS), _output(name)) for name in study.problem.outputs}
        if any(
            not math.isclose(outputs.get(name, math.nan), first[name][index], rel_tol=1e-9)
            for index, (outputs, _) in enumerate(again)
            for name in first
        ):
            self._warn(_UNREPEATABLE)
        elif not any(np.ptp(values) for values in first.values()) and again[0][1] == again[1][1]:
            self._warn(_CONSTANT)

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        """Equal outputs at the start may be a rare event yet to come. Equal outputs throughout are not."""
        observations = study.gateway.observations
        repeated = any(len(rows) >= _SEEDS for rows in observations.rows[sbb.SEARCH].values())
        if repeated and not observations.is_noisy and not study.exact:
            self._warn(_CONSTANT)
        elif _CONSTANT in self._notes:
            self._notes.remove(_CONSTANT)
        return evolve(result, notes=[*result.notes, *self._notes])

    def _warn(self, message: str) -> None:
        if message not in self._notes:
            self._notes.append(message)
            warnings.warn(message, stacklevel=2)


def _output(name: str) -> sbb.Measure:
    return sbb.Measure(name, ((name, 1.0),))


def _repeat(sampler: sbb.Sampler, call: tuple[dict[str, Any], sbb.Replication]) -> tuple[dict[str, float], object]:
    """The outputs once more, and a trace of the randomness that they came from."""
    try:
        returned, trace = sampler.probe(*call) if hasattr(sampler, "probe") else (sampler.sample(*call), call[1].seed)
    except Exception:
        return {}, None  # it worked the first time, so it cannot be repeated
    outputs = {}
    for name, value in returned.items() if isinstance(returned, Mapping) else [("value", returned)]:
        with contextlib.suppress(TypeError, ValueError):
            outputs[str(name)] = float(value)
    return {name: value for name, value in outputs.items() if math.isfinite(value)}, trace
