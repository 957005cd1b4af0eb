"""The contract of a sampler."""

from __future__ import annotations

import contextlib
import math
import pickle
from collections.abc import Mapping
from typing import Any

import sbbcore as sbb

from ._subject import Bench, Fault, Subject, global_randomness

_Call = tuple[dict[str, Any], sbb.Replication]
_SEEDS = 32
_ROUNDING = 1e-6  # relative; a solver that starts warm may end a little elsewhere
_HOW = "Draw all randomness from the replication's `rng()` or `seed`, and keep no state between calls."


def gives_every_declared_output(subject: Subject) -> bool:
    study, point = subject.study, subject.design()
    study.gateway.run([sbb.Runs(point, 0, 1)])
    return point not in study.gateway.excluded


def repeats_under_a_seed(subject: Subject) -> bool:
    """With another replication in between, so that state left over from it shows."""
    study = subject.study
    for index in subject.in_time(range(4)):
        call = _call(subject, index)
        before, _, after = study.gateway.map(_sample, [call, _call(subject, index + 1), call])
        if change := _change(study.problem, before, after):
            raise Fault(f"at {call[0]}, two calls with the seed {call[1].seed} differ: {change}. {_HOW}")
    return True


def replications_differ(bench: Bench) -> bool:
    with bench.open() as subject:
        if subject.study.exact:
            return False
        space, rng = bench.problem.space, subject.study.rng("conformance")
        for point in [subject.design(), *(space.draw(space.box, rng) for _ in range(8))]:
            first, *others = (_sample(subject.plugin, _call(subject, index, point)) for index in range(_SEEDS))
            if any(_change(bench.problem, first, other) for other in others):
                return True
    raise Fault(f"{_SEEDS} replications gave the same outputs, which looks like certainty. {_HOW}")


def leaves_the_global_generators_as_they_were(bench: Bench) -> bool:
    with bench.open() as subject:
        call, before = _call(subject, 12_345), global_randomness()
        _sample(subject.plugin, call)
        if global_randomness() != before:
            raise Fault("a call changed the state of `random` or `numpy.random`. If you seed them, restore them.")
    return True


def a_worker_gets_a_faithful_copy(bench: Bench) -> bool:
    import cloudpickle

    with bench.open() as subject:
        call = _call(subject, 0)
        here = _sample(subject.plugin, call)
        try:
            copy = pickle.loads(cloudpickle.dumps(subject.plugin))
        except Exception as cause:
            advice = "Open files, locks and solvers on first use, and leave them out in `__getstate__`."
            raise Fault(f"cloudpickle cannot carry it to a worker: {cause!r}. {advice}") from cause
        if change := _change(bench.problem, here, _sample(copy, call)):
            raise Fault(f"at {call[0]}, a pickled copy differs from the original: {change}. {_HOW}")
    return True


def _call(subject: Subject, index: int, point: sbb.Point | None = None) -> _Call:
    study = subject.study
    replication = sbb.Replication(study.options.seed or 0, sbb.SEARCH, 0 if study.exact else index)
    return study.problem.space.decode(point or subject.design()), replication


def _sample(sampler: sbb.Sampler, call: _Call) -> dict[str, float]:
    """The numeric outputs; none if the scenario proves the design infeasible. This may run in a worker."""
    outputs = {}
    with contextlib.suppress(sbb.Infeasible):
        returned = sampler.sample(dict(call[0]), call[1])
        for name, value in returned.items() if isinstance(returned, Mapping) else [("value", returned)]:
            with contextlib.suppress(TypeError, ValueError):
                outputs[str(name)] = float(value)
    return outputs


def _change(problem: sbb.Problem, one: dict[str, float], other: dict[str, float]) -> str | None:
    """Only declared outputs count: another may well be a clock reading."""
    for name in problem.outputs:
        this, that = one.get(name, math.nan), other.get(name, math.nan)
        if repr(this) != repr(that) and not math.isclose(this, that, rel_tol=_ROUNDING, abs_tol=1e-12):
            return f"{name!r} was {this:.8g} and then {that:.8g}"
    return None
