"""One replication made again, with a record of where its randomness came from and what it left behind."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from attrs import frozen

import sbbcore as sbb
from sbbplugins.samplers import global_generators

from ._generators import Draw, Steering, Watch
from ._model_state import Snapshot, kept_generators, snapshot, with_settings


class Call(NamedTuple):
    """`labels` are those of the design, by the names under which their state is watched.

    The model has these `settings` during the call.
    """

    x: dict[str, Any]
    labels: Mapping[str, Any]
    replication: sbb.Replication
    steering: Steering
    settings: Mapping[str, object]


@frozen
class Probe:
    """What a call gave, and the model's state `before` and `after` it. `draws` are those of its `Watch`, and
    `draws_aside` those of the threads that it started.

    The model `used_seed` if it took it, or drew from a generator that was seeded for it.
    """

    outputs: dict[str, float]
    used_seed: bool
    draws: list[Draw]
    draws_aside: list[Draw]
    before: Snapshot
    after: Snapshot

    @property
    def advanced(self) -> list[str]:
        """The names of the generators that the model keeps, and drew from."""
        return self.after.advanced_since(self.before)

    @property
    def seeded(self) -> dict[str, str]:
        """The places at which the call set generators going, by the digests of their states."""
        return {draw.digest: draw.place for draw in [*self.draws, *self.draws_aside] if draw.place is not None}


def probe(sampler: sbb.Sampler, call: Call, replicator: sbb.Replicator) -> Probe:
    """This runs in a worker."""
    model = {"": sampler, **call.labels}
    before = snapshot(model)
    watch = Watch(call.steering)
    traced = _Traced(sampler)
    # The global generators are seeded anew, lest they look frozen at rest.
    with global_generators(None), with_settings(model, call.settings):
        with watch.over(kept_generators(model)):
            outcome = replicator.one(traced, (call.x, call.replication))
        after = snapshot(model)
    if not isinstance(outcome, dict):  # it worked the first time, so the lack of outputs is a difference too
        return Probe({}, True, watch.draws, watch.draws_aside, before, after)
    outputs = {name: float(each) for name, each in outcome.items() if isinstance(each, Real)}
    return Probe(outputs, traced.used_seed, watch.draws, watch.draws_aside, before, after)


class _Traced:
    """A sampler that notes whether the model `used_seed`, where the real one has a `probe` to tell."""

    def __init__(self, sampler: sbb.Sampler) -> None:
        self._sampler = sampler
        self.used_seed = True

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> Any:
        if not hasattr(self._sampler, "probe"):
            return self._sampler.sample(x, replication)
        returned, self.used_seed = self._sampler.probe(x, replication)
        return returned
