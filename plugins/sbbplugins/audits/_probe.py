"""One replication made again, with a record of where its randomness came from and what it left behind."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from attrs import frozen

import sbbcore as sbb
from sbbplugins.samplers._outputs import numeric_outputs
from sbbplugins.samplers._retrying import with_retries
from sbbplugins.samplers._seeding import global_generators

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


def probe(sampler: sbb.Sampler, call: Call, quantiles: Mapping[str, float], retries: int) -> Probe:
    """This runs in a worker."""
    model = {"": sampler, **call.labels}
    before = snapshot(model)
    watch = Watch(call.steering)
    # The global generators are seeded anew, lest they look frozen at rest.
    with global_generators(None), with_settings(model, call.settings):
        with watch.over(kept_generators(model)):
            returned, used_seed = _sample(sampler, call, retries)
        after = snapshot(model)
    outputs = {name: value for name, value in numeric_outputs(returned, quantiles).items() if math.isfinite(value)}
    return Probe(outputs, used_seed, watch.draws, watch.draws_aside, before, after)


def _sample(sampler: Any, call: Call, retries: int) -> tuple[Any, bool]:
    try:
        if hasattr(sampler, "probe"):
            returned, used_seed = with_retries(sampler.probe, call.x, call.replication, retries)
            return returned, used_seed
        return with_retries(sampler.sample, call.x, call.replication, retries), True
    except (Exception, SystemExit):  # it worked the first time, so the lack of outputs is a difference too
        return {}, True
