"""The contract of a sampler."""

from __future__ import annotations

import math
import pickle
from functools import partial
from typing import Any

import sbbcore as sbb

from ._subject import Bench, Fault, Subject, global_randomness

_Call = tuple[dict[str, Any], sbb.Replication]
_REPEATS = 4
_SEEDS = 32  # at each of so many random designs, for at some a model may well have no noise:
_DESIGNS = 8
_ANY_REPLICATION = 12_345
_ROUNDING = 1e-6  # relative; a solver that starts warm may end a little elsewhere
_NEGLIGIBLE = 1e-12  # absolute, for outputs near zero
_HOW = "Draw all randomness from the replication's `rng()` or `seed`, and keep no state between calls."


def gives_every_declared_output(subject: Subject) -> bool:
    study = subject.study
    point = subject.design()
    study.gateway.run([sbb.Runs(point, 0, 1)])
    return point not in study.gateway.excluded


def repeats_under_a_seed(subject: Subject) -> bool:
    """With another replication in between, so that state left over from it shows."""
    study = subject.study
    for index in subject.in_time(range(_REPEATS)):
        call = _call(subject, index)
        between = _call(subject, index + 1)
        before, _, after = study.gateway.map(partial(_sample, _replicator(subject)), [call, between, call])
        if change := _change(study.problem, before, after):
            x, replication = call
            raise Fault(f"at {x}, two calls with the seed {replication.seed} differ: {change}. {_HOW}")
    return True


def replications_differ(bench: Bench) -> bool:
    with bench.open() as subject:
        if subject.study.exact:
            return False
        space = bench.problem.space
        rng = subject.study.rng("conformance")
        drawn = [space.draw(space.box, rng) for _ in range(_DESIGNS)]
        for point in [subject.design(), *drawn]:
            calls = [_call(subject, index, point) for index in range(_SEEDS)]
            first, *others = [_sample(_replicator(subject), subject.plugin, call) for call in calls]
            if any(_change(bench.problem, first, other) for other in others):
                return True
    raise Fault(f"{_SEEDS} replications gave the same outputs, which looks like certainty. {_HOW}")


def leaves_the_global_generators_as_they_were(bench: Bench) -> bool:
    with bench.open() as subject:
        call = _call(subject, _ANY_REPLICATION)
        before = global_randomness()
        _sample(_replicator(subject), subject.plugin, call)
        if global_randomness() != before:
            raise Fault("a call changed the state of `random` or `numpy.random`. If you seed them, restore them.")
    return True


def a_worker_gets_a_faithful_copy(bench: Bench) -> bool:
    import cloudpickle

    with bench.open() as subject:
        call = _call(subject, 0)
        here = _sample(_replicator(subject), subject.plugin, call)
        try:
            copy = pickle.loads(cloudpickle.dumps(subject.plugin))
        except Exception as cause:
            advice = "Open files, locks and solvers on first use, and leave them out in `__getstate__`."
            raise Fault(f"cloudpickle cannot carry it to a worker: {cause!r}. {advice}") from cause
        if change := _change(bench.problem, here, _sample(_replicator(subject), copy, call)):
            raise Fault(f"at {call[0]}, a pickled copy differs from the original: {change}. {_HOW}")
    return True


def _call(subject: Subject, index: int, point: sbb.Point | None = None) -> _Call:
    study = subject.study
    replication = sbb.Replication(study.options.seed or 0, sbb.SEARCH, 0 if study.exact else index)
    return study.problem.space.decode(point or subject.design()), replication


def _replicator(subject: Subject) -> sbb.Replicator:
    return sbb.Replicator.of(subject.study.problem, subject.study.options)


def _sample(replicator: sbb.Replicator, sampler: sbb.Sampler, call: _Call) -> dict[str, float]:
    """The numeric outputs; none if the scenario proves the design infeasible. This may run in a worker."""
    x, replication = call
    outcome = replicator.one(sampler, (dict(x), replication))
    if isinstance(outcome, sbb.Failure) and outcome.kind != "infeasible":
        raise Fault(f"at {x} (seed {replication.seed}) it {outcome.reason}. {outcome.advice}") from outcome.cause
    return outcome if isinstance(outcome, dict) else {}


def _change(problem: sbb.Problem, one: dict[str, float], other: dict[str, float]) -> str | None:
    """Only declared outputs count: another may well be a clock reading."""
    for name in problem.outputs:
        this, that = one.get(name, math.nan), other.get(name, math.nan)
        are_both_missing = math.isnan(this) and math.isnan(that)
        are_close = math.isclose(this, that, rel_tol=_ROUNDING, abs_tol=_NEGLIGIBLE)
        if not (are_both_missing or are_close):
            return f"{name!r} was {this:.8g} and then {that:.8g}"
    return None
