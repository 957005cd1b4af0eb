"""What travels between the coordinator and a worker: the model once, then chunks of work and their replies."""

from __future__ import annotations

import io
import marshal
import pickle
import site
import sys
import sysconfig
import time
import traceback
from collections.abc import Callable, Sequence
from numbers import Number
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
from attrs import frozen

import sbbcore as sbb

SLICE = 0.25  # seconds after which a worker hands in what it has, so that finished work soon reaches the journal


@frozen
class Reply:
    """The `results` of a chunk's first items, and the `error` that the next one raised, if it did."""

    results: list[Any]
    seconds: float = 0.0
    error: BaseException | None = None


class Shipper:
    """The coordinator's end. `model` holds pickles of the sampler, for a worker to try in turn.

    Labels that are objects go with the model, and chunks refer to them, so that `x["rule"] is fifo` holds in a worker.
    """

    def __init__(self, problem: sbb.Problem, sampler: sbb.Sampler) -> None:
        listed = (value for variable in problem.space.variables if not variable.ordered for value in variable.values)
        labels = [value for value in listed if not isinstance(value, str | Number | None)]
        self._places = {id(label): place for place, label in enumerate(labels)}
        try:
            by_name = _pickled((sampler, labels), {})
        except Exception as cause:
            raise sbb.Error(
                f"the model cannot be sent to workers: {cause}. Create open files, locks, generators and SimPy "
                "environments inside the objective, or run without `workers` and `timeout`."
            ) from cause
        self.model = tuple(dict.fromkeys([by_name, _with_own_modules((sampler, labels)) or by_name]))

    def pack(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> bytes:
        """A chunk of work."""
        try:
            return _pickled((function, items), self._places)
        except Exception as cause:
            raise sbb.Error(f"a plugin's work cannot be sent to workers: {cause}. Run without `workers`.") from cause


class Receiver:
    """The worker's end. If the model does not load, every chunk is answered with the reason."""

    def __init__(self, model: Sequence[bytes]) -> None:
        self._fault: str | None = None
        for pickled in model:
            try:
                self._sampler, self._labels = pickle.loads(pickled)
            except Exception as cause:
                self._fault = f"a worker cannot load the model: {cause!r}. Install what it imports on every worker."
            else:
                self._fault = None
                break

    def perform(self, chunk: bytes) -> bytes:
        """The pickled reply to a chunk."""
        if self._fault is not None:
            return pickle.dumps(Reply([], error=sbb.Error(self._fault)))
        results, error, began = [], None, time.perf_counter()
        try:
            function, items = _Unpickler(io.BytesIO(chunk), self._labels).load()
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


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, places: dict[int, int]) -> None:
        super().__init__(file)
        self._places = places

    def persistent_id(self, value: Any) -> str | None:
        return str(self._places[id(value)]) if id(value) in self._places else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which an error's message needs
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _pickled(value: Any, places: dict[int, int]) -> bytes:
    file = io.BytesIO()
    _Pickler(file, places).dump(value)
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, labels: list[Any]) -> None:
        super().__init__(file)
        self._labels = labels

    def persistent_load(self, place: str) -> Any:
        return self._labels[int(place)]


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note; or its text, if it would not survive pickling."""
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = sbb.Error(f"a worker raised {error!r}.")
    error.add_note(f"In the worker:\n{trace}")
    return error


def _with_own_modules(model: Any) -> bytes | None:
    """A pickle that carries the code of the user's own modules, for workers that cannot import them."""
    libraries = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    left_alone = {"sbbcore", "sbbplugins", *cloudpickle.list_registry_pickle_by_value()}
    own = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and not left_alone & {name, name.partition(".")[0]}
        if not (vars(module).get("__file__") or libraries[0]).startswith(libraries)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _pickled(model, {})
    except Exception:  # such a module may hold anything, and the plain pickle usually serves
        return None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
