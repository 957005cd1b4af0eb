"""What travels between the coordinator and a worker: the model once, then chunks of work and their replies."""

from __future__ import annotations

import io
import pickle
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any

import cloudpickle
from attrs import frozen

import sbbcore as sbb
from sbbplugins.executors import _snapshot
from sbbplugins.executors._own_pools import Program, publish
from sbbplugins.executors._pickling import Pickler, Unpickler, global_generators

SLICE = 0.25  # seconds after which a worker hands in what it has, so that finished work soon reaches the journal


@frozen
class Reply:
    """The `results` of a chunk's first items, and the `error` that the next one raised, if it did."""

    results: list[Any]
    seconds: float = 0.0
    error: BaseException | None = None


class Shipper:
    """The coordinator's end. `model` holds pickled snapshots of the sampler, for a worker to try in turn.

    Labels that are objects go with the model, and chunks refer to them, so that `x["rule"] is fifo` holds in a worker.
    They refer to the model's functions and classes too, since a second copy of those would have globals of its own.
    """

    def __init__(self, problem: sbb.Problem, sampler: sbb.Sampler) -> None:
        listed = (value for variable in problem.space.variables if not variable.ordered for value in variable.values)
        labels = [value for value in listed if not isinstance(value, str | Number | None)]
        self._places = {id(label): place for place, label in enumerate(labels)}
        self._definitions: _snapshot.Definitions = {}
        snapshots, fault = [], None
        for take in (_snapshot.take, _snapshot.take_plain):
            try:
                snapshot, definitions = take((sampler, labels))
            except Exception as cause:
                fault = fault or cause
                continue
            self._definitions.update(definitions)
            if snapshot not in snapshots:
                snapshots.append(snapshot)
        if not snapshots:
            raise sbb.Error(
                f"the model cannot be sent to workers: {fault}. Create open files, locks, generators, SimPy "
                "environments and its own pool of processes inside the objective, or run without `workers` and "
                "`timeout`."
            ) from fault
        self.model = tuple(pickle.dumps((snapshot, Program.running())) for snapshot in snapshots)

    def pack(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> bytes:
        """A chunk of work."""
        file = io.BytesIO()
        try:
            _ChunkPickler(file, self._places, self._definitions).dump((function, items))
        except Exception as cause:
            raise sbb.Error(f"a plugin's work cannot be sent to workers: {cause}. Run without `workers`.") from cause
        return file.getvalue()


class Receiver:
    """The worker's end. If the model does not load, every chunk is answered with the reason."""

    def __init__(self, model: Sequence[bytes]) -> None:
        self._fault: str | None = None
        for pickled in model:
            try:
                snapshot, self._program = pickle.loads(pickled)
                (self._sampler, self._labels), self._definitions = snapshot.restore()
            except (Exception, SystemExit) as cause:
                advice = "Install what it imports on every worker."
                self._fault = self._fault or f"a worker cannot load the model: {cause!r}. {advice}"
            else:
                self._fault = None
                break

    def allow_pools(self) -> None:
        """Let the model start a pool of its own. That changes the process, so it is for a worker alone."""
        if self._fault is None:
            self._program.stand_in()
            publish(self._definitions.values())

    def perform(self, chunk: bytes) -> bytes:
        """The pickled reply to a chunk."""
        if self._fault is not None:
            return pickle.dumps(Reply([], error=sbb.Error(self._fault)))
        results, error, began = [], None, time.perf_counter()
        try:
            function, items = _ChunkUnpickler(io.BytesIO(chunk), self._labels, self._definitions).load()
            for item in items:
                results.append(function(self._sampler, item))
                if time.perf_counter() - began > SLICE:
                    break
        except BaseException as cause:  # it is raised again in the coordinator, as in a run without workers
            error = _portable(cause)
        try:
            return bytes(cloudpickle.dumps(Reply(results, time.perf_counter() - began, error)))
        except Exception as cause:
            return pickle.dumps(Reply([], error=sbb.Error(f"a worker cannot send its results back: {cause}.")))


class _ChunkPickler(Pickler):
    def __init__(self, file: io.BytesIO, places: Mapping[int, int], definitions: _snapshot.Definitions) -> None:
        super().__init__(file, global_generators(), {})
        self._places, self._definitions = places, definitions

    def persistent_id(self, value: Any) -> Any:
        key = id(value)
        if key in self._places:
            return "label", self._places[key]
        if key in self._definitions:
            return "definition", key, _spare_copy(value)
        return self._references.get(key)


def _spare_copy(definition: Any) -> bytes | None:
    """For a worker whose snapshot is not the one that had this function or class."""
    try:
        return pickle.dumps(_snapshot.take_plain(definition)[0])
    except Exception:
        return None


class _ChunkUnpickler(Unpickler):
    def __init__(self, file: io.BytesIO, labels: list[Any], definitions: _snapshot.Definitions) -> None:
        super().__init__(file)
        self._labels, self._definitions = labels, definitions

    def persistent_load(self, reference: Any) -> Any:
        if reference[0] == "label":
            return self._labels[reference[1]]
        if reference[0] == "definition":
            _, key, spare = reference
            if key not in self._definitions:
                self._definitions[key], _ = pickle.loads(spare).restore()
            return self._definitions[key]
        return super().persistent_load(reference)


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note; or its text, if it would not survive pickling."""
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = sbb.Error(f"a worker raised {error!r}.")
    error.add_note(f"In the worker:\n{trace}")
    return error
