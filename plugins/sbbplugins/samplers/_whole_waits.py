"""Gives a model's meters the whole of each wait, and leaves all its other outputs as they were when its run ended."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

import sbbcore as sbb

from ._metering import Hindsight, Metering
from ._outputs import as_outputs, numbers_in
from ._seeding import SeededSampler, Source
from ._view import view

_ANOTHER_COURSE = (
    "Some still queued when the run ended, so it was made again to give their whole waits, and then took another "
    "course. Draw only from the `rng` or `seed` that it is given, and keep nothing between runs. Or stop the arrivals "
    "in the model, and leave out `until`."
)


class MeteredSampler(SeededSampler):
    """The outputs are read at the end of the run. If they rest on waits that had not ended, the model is run on until
    those have, and the outputs are read again.

    That overtime changes the model's own variables, and a running SimPy model cannot be copied. So unless the reader
    sees none of the changes, the replication is made a second time, with meters that know how the waits end.

    A long wait for the end of a wait is spent only on declared outputs. One that is merely reported is then NaN.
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
            can_reread = not metering.cut_short  # what the model has read itself is not read again
            seen = view(reader) if can_reread else None
            at_end = _listed(reader())
        if not metering.cut_short:
            return at_end

        from ._overtime import Overtime, objection

        course = metering.course
        overtime = Overtime(metering)
        so_far = dict(metering.hindsight)

        def read_whole() -> Any:
            if seen is not None and seen == view(reader):
                return _listed(reader())
            with Metering(repeated_by=self) as second:
                second.hindsight = metering.hindsight
                repeated = self(x, _seed_of(source))
            if second.course == course:
                return repeated
            if not can_reread:
                raise sbb.Error(_ANOTHER_COURSE)
            return self._pieced_together(at_end, _listed(reader()), _read_with(so_far, metering, reader))

        overtime.work(briefly=bool(self._declared))
        outputs = read_whole()
        if self._declared and overtime.could_go_on:
            in_doubt = _differing(at_end, outputs)
            if self._needed.isdisjoint(in_doubt):
                return {**_named(outputs), **dict.fromkeys(in_doubt, math.nan)}
            overtime.work(briefly=False)
            outputs = read_whole()
        if overtime.unended and (infinite := self._infinite(outputs)):
            raise objection(overtime.unended, infinite)
        return outputs

    @property
    def _needed(self) -> set[str]:
        """The outputs that the study rests on. The others are only reported."""
        return {*self._declared, *(output.per for output in self._declared.values() if output.per)}

    def _pieced_together(self, at_end: Any, whole: Any, cut_off: Any) -> Any:
        """The outputs of a run that cannot be repeated. `whole` and `cut_off` were both read after the overtime, with
        the whole waits and with those so far. An output is known unless both the waits and the overtime change it."""
        drifted = _differing(at_end, cut_off)
        unknown = drifted & _differing(whole, cut_off)
        if unknown & (self._needed or unknown):
            raise sbb.Error(_ANOTHER_COURSE)
        undone = {name: value for name, value in _named(at_end).items() if name in drifted}
        return {**_named(whole), **undone, **dict.fromkeys(unknown, math.nan)}

    def _infinite(self, outputs: Any) -> dict[str, sbb.Output]:
        """The declared outputs that have no finite value. A quantile can do without."""
        numbers = numbers_in(outputs)
        means = {name: output for name, output in self._declared.items() if output.quantile is None}
        return {name: output for name, output in means.items() if not np.isfinite(numbers.get(name, 0)).all()}


def _read_with(hindsight: dict[int, Hindsight], metering: Metering, reader: Callable[[], Any]) -> Any:
    kept, metering.hindsight = metering.hindsight, hindsight
    outputs = _listed(reader())
    metering.hindsight = kept
    return outputs


def _named(outputs: Any) -> dict[str, Any]:
    named = outputs if isinstance(outputs, Mapping) else {"value": outputs}
    return {str(name): value for name, value in named.items()}


def _differing(first: Any, second: Any) -> set[str]:
    """The names of the outputs whose numbers differ between two readings."""
    one, other = numbers_in(first), numbers_in(second)
    same = {name for name in one.keys() & other.keys() if np.array_equal(one[name], other[name], equal_nan=True)}
    return (one.keys() | other.keys()) - same


def _seed_of(source: Source) -> Any:
    return source.bit_generator.seed_seq.entropy if isinstance(source, np.random.Generator) else source  # type: ignore[attr-defined]


def _listed(returned: Any) -> Any:
    """The outputs with each generator among them as a list, since it might read a meter later on."""
    outputs = as_outputs(returned)
    if isinstance(outputs, Mapping):
        return {name: list(value) if isinstance(value, Iterator) else value for name, value in outputs.items()}
    return list(outputs) if isinstance(outputs, Iterator) else outputs
