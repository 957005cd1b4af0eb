"""Gives a model's meters the whole of each wait, and leaves all its other outputs as they were when its run ended."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

import sbbcore as sbb

from ._metering import Metering
from ._outputs import as_outputs, numeric_outputs
from ._seeding import SeededSampler, Source
from ._view import view


class MeteredSampler(SeededSampler):
    """The outputs are read at the end of the run. If they rest on waits that had not ended, the model is run on until
    those have, and the outputs are read again.

    That overtime changes the model's own variables, and a running SimPy model cannot be copied. So unless the reader
    sees none of the changes, the replication is made a second time, with meters that know how the waits end.
    """

    _declared: Mapping[str, sbb.Output] = {}

    @abstractmethod
    def _simulate(self, x: dict[str, Any], source: Source) -> Callable[[], Any]:
        """Run the model to its end, and give the reader of its outputs."""

    def _run(self, x: dict[str, Any], source: Source) -> Any:
        if (outer := Metering.current()) and outer.repeated_by is self:
            return _listed(self._simulate(x, source)())
        with Metering() as metering:
            reader = self._simulate(dict(x), source)
            if not metering.usages:
                return reader()
            seen = None if metering.cut_short else view(reader)  # what the model has read itself is not read again
            outputs = _listed(reader())
        if not metering.cut_short:
            return outputs

        from ._overtime import objection, work_overtime

        course = metering.course
        unended = work_overtime(metering)
        sees_no_change = seen is not None and seen == view(reader)
        outputs = _listed(reader()) if sees_no_change else self._repeat(x, _seed_of(source), metering, course)
        if unended and (infinite := self._infinite(outputs)):
            raise objection(unended, infinite)
        return outputs

    def _repeat(self, x: dict[str, Any], seed: int, first: Metering, course: object) -> Any:
        with Metering(repeated_by=self) as second:
            second.hindsight = first.hindsight
            outputs = self(x, seed)
        if second.course != course:
            raise sbb.Error(
                "Some still queued when the run ended, so it was made again to give their whole waits, and then took "
                "another course. Draw only from the `rng` or `seed` that it is given, and keep nothing between runs. "
                "Or stop the arrivals in the model, and leave out `until`."
            )
        return outputs

    def _infinite(self, outputs: Any) -> dict[str, sbb.Output]:
        """The declared outputs that have no finite value. A quantile can do without."""
        numbers = numeric_outputs(outputs, {})
        means = {name: output for name, output in self._declared.items() if output.quantile is None}
        return {name: output for name, output in means.items() if not math.isfinite(numbers.get(name, 0))}


def _seed_of(source: Source) -> Any:
    return source.bit_generator.seed_seq.entropy if isinstance(source, np.random.Generator) else source  # type: ignore[attr-defined]


def _listed(returned: Any) -> Any:
    """The outputs with each generator among them as a list, since it might read a meter later on."""
    outputs = as_outputs(returned)
    if isinstance(outputs, Mapping):
        return {name: list(value) if isinstance(value, Iterator) else value for name, value in outputs.items()}
    return list(outputs) if isinstance(outputs, Iterator) else outputs
