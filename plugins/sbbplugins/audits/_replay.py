"""Making a study's runs again under watch, and comparing what they give."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve

import sbbcore as sbb

from ._generators import UNSTEERED, Steering
from ._own_runs import Run
from ._probe import Call, Probe, probe

_ROUNDING = 1e-9  # relative: threads may sum in another order
_CALLS_FOR_PROOF = 4
_MOST_LABELS = 100  # of one variable, whose state is watched

_Label = tuple[int, int]  # a variable's axis, and a position


class Replay:
    """Its calls count in the budget."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self.labels = {
            (axis, position): (f"{variable.title} = {label!r:.60}", label)
            for axis, variable in enumerate(study.problem.space.variables)
            for position, label in enumerate(() if variable.ordered else variable.values[:_MOST_LABELS])
        }

    def is_changed_by(self, run: Run, shift: Steering, settings: Mapping[str, object]) -> bool:
        """The other generators are held as they were, since a constant that only goes into their seeds does no harm.

        Both outcomes must repeat, or a generator that cannot be seen may have made the difference.
        """
        if self._study.gateway.left < _CALLS_FOR_PROOF:
            return False
        (plain,) = self.make([(run, UNSTEERED)])
        (held,) = self.make([(run, Steering(plain.draws))])
        changed, again = self.make([(run, evolve(shift, earlier=plain.draws))] * 2, settings)
        both_repeat = self.agree(plain.outputs, held.outputs) and self.agree(changed.outputs, again.outputs)
        return both_repeat and not self.agree(plain.outputs, changed.outputs)

    def make(self, runs: Iterable[tuple[Run, Steering]], settings: Mapping[str, object] | None = None) -> list[Probe]:
        """None at all, if the budget has no room for them."""
        study = self._study
        calls = [
            Call(
                study.problem.space.decode(run.design),
                self.named(enumerate(run.design)),
                sbb.Replication(study.reused.root, run.stream, run.replication),
                steering,
                settings or {},
            )
            for run, steering in runs
        ]
        watched = partial(probe, replicator=sbb.Replicator.of(study.problem, study.options))
        return study.gateway.map(watched, calls) if len(calls) <= study.gateway.left else []

    def named(self, labels: Iterable[_Label]) -> dict[str, Any]:
        return dict(self.labels[each] for each in labels if each in self.labels)

    def differing(self, runs: Sequence[Run], probes: Sequence[Probe]) -> list[tuple[Run, Probe]]:
        return [(run, each) for run, each in zip(runs, probes, strict=False) if self.differs(run, each)]

    def differs(self, run: Run, again: Probe) -> bool:
        observations = self._study.gateway.observations
        return run.row is not None and not self.agree(observations.outputs_in(run.row), again.outputs)

    def agree(self, one: Mapping[str, float], other: Mapping[str, float]) -> bool:
        """In the declared outputs. The quantile of no values is NaN."""
        ones, others = ([each.get(name, math.nan) for name in self._study.problem.outputs] for each in (one, other))
        return np.allclose(ones, others, rtol=_ROUNDING, atol=0, equal_nan=True)
