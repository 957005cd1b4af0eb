"""The model together with the user's modules that it reaches, as they stand when the run begins.

A worker first makes each module, by importing it or as an empty one, and then gives it the variables that it has
in the coordinator. So a module's functions and a wrapper that sets `bank.CLERKS` share one namespace, as they do in
one process.
"""

from __future__ import annotations

import importlib
import io
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePath
from types import ModuleType
from typing import Any, NoReturn

from attrs import frozen

import sbbcore as sbb
from sbbplugins import own_code as own
from sbbplugins.executors import _pickling as pickling
from sbbplugins.executors._importing import ShippedModules
from sbbplugins.executors._pickling import Reference
from sbbplugins.executors._survey import Survey

Definitions = dict[int, Any]
"""The functions and classes that travel by value, under the ids that they have in the coordinator."""


@frozen
class Snapshot:
    """`contents` is a pickle of the model, and of the variables of the `modules`. `scripts` are never imported."""

    contents: bytes
    modules: tuple[str, ...] = ()
    scripts: tuple[str, ...] = ()
    sources: Mapping[str, own.Source] | None = None
    imports_first: bool = True

    def restore(self) -> tuple[Any, Definitions]:
        """The model, in a worker."""
        if self.modules:
            # An import may read a file that only the coordinator has. An empty module lacks what an import sets up.
            with suppress(Exception, SystemExit):
                return self._restore(importing=self.imports_first)
        return self._restore(importing=not self.imports_first)

    def _restore(self, *, importing: bool) -> tuple[Any, Definitions]:
        with ShippedModules(self.sources or {}) as shipped:
            for name in sorted(self.scripts if importing else self.modules):
                shipped.make_empty(name)
            for name in self.modules:
                importlib.import_module(name)
            imported = {name: dict(_namespace(name)) for name in self.modules}
            unpickler = pickling.Unpickler(io.BytesIO(self.contents))
            states, model = unpickler.load()
            for name, state in states.items():
                _namespace(name).update(_with_local_paths(state, imported[name]))
            return model, unpickler.load()


def take(model: Any) -> tuple[Snapshot, Definitions]:
    """The model, with the state of the user's modules."""
    loaded = own.own_modules()
    references = pickling.global_generators()
    library_objects = pickling.library_objects(loaded)
    survey = Survey(model, loaded, {*library_objects, *references})
    for key, value in survey.external.items():
        if key not in references:
            references[key] = pickling.library_reference(value, *library_objects[key])
    for key, (value, module, path) in survey.stranded.items():
        references[key] = _stranded, (module, path, pickling.settings_of(value))
    states = {name: survey.state(name) for name in survey.modules}
    for name, each in survey.modules.items():
        references[id(each)] = importlib.import_module, (name,)
        references[id(vars(each))] = _namespace, (name,)
        for value in states[name].values():
            if type(value) is ModuleType and sys.modules.get(value.__name__) is value:
                references.setdefault(id(value), (_library, (value.__name__,)))
    contents, definitions = _dump(model, references, survey.modules, states)
    if not survey.sources:
        return Snapshot(contents), definitions
    scripts = tuple(name for name, each in survey.modules.items() if own.is_script(each))
    # The siblings of a problem file are not run again unless they have to be: many are scripts that print and plot.
    asks_for_copies = all(name in scripts or own.is_registered(name) for name in survey.modules)
    imports_first = bool(survey.stranded) or not asks_for_copies
    return Snapshot(contents, tuple(survey.modules), scripts, survey.sources, imports_first), definitions


def take_plain(model: Any) -> tuple[Snapshot, Definitions]:
    """The model as cloudpickle sends it. It is the last resort, since a module may hold things that do not load."""
    contents, definitions = _dump(model, pickling.global_generators(), {}, {})
    return Snapshot(contents), definitions


def _dump(
    model: Any, references: Mapping[int, Reference], modules: Mapping[str, ModuleType], states: Mapping[str, Any]
) -> tuple[bytes, Definitions]:
    file = io.BytesIO()
    pickler = pickling.Pickler(file, references, modules)
    pickler.dump((states, model))
    definitions = {id(each): each for each in pickler.definitions}
    pickler.dump(definitions)  # a pickler remembers what it has written, so these are the same objects
    return file.getvalue(), definitions


def _namespace(module: str) -> dict[str, Any]:
    return vars(sys.modules[module])


def _with_local_paths(state: Mapping[str, Any], imported: Mapping[str, Any]) -> dict[str, Any]:
    """On another machine a path that was made from `__file__` must stay as the import there gave it."""
    merged = dict(state)
    if file := imported.get("__file__"):
        for name, value in state.items():
            local = imported.get(name)
            is_path = isinstance(value, str | PurePath) and isinstance(local, str | PurePath) and os.path.isabs(value)
            if is_path and str(local).startswith(os.path.dirname(file)) and not os.path.exists(value):
                merged[name] = local
    return merged


def _stranded(module: str, path: str, settings: Any) -> Any:
    try:
        return pickling.look_up_and_update(module, path, settings)
    except AttributeError:
        return _Absent(
            f"{module}.{path} cannot be sent to workers, and they cannot import {module} to make their own. "
            "Create it inside the objective."
        )


def _library(name: str) -> Any:
    """A module may import what the model never uses, such as a plotting library that a cluster lacks."""
    try:
        return importlib.import_module(name)
    except ImportError as cause:
        return _Absent(f"a worker cannot load the model: {cause!r}. Install what it imports on every worker.")


class _Absent:
    """Stands for what a worker does not have. Any use of it is an error that says why."""

    def __init__(self, reason: str) -> None:
        self.__reason = reason

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise sbb.Error(self.__reason)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):  # Python itself asks for these, as when the value is put in a class
            raise AttributeError(name)
        self._refuse()

    __call__ = __bool__ = __getitem__ = __setitem__ = __iter__ = __next__ = __enter__ = __exit__ = _refuse
