"""Which of the user's modules a model reaches, and what in them cannot be pickled."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Container, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from sbbplugins import own_code as own
from sbbplugins.executors._pickling import Pickler, is_named, is_scalar

_READS_GLOBALS_BY_TEXT = {"globals", "eval", "exec", "modules"}
# The import system sets these. The last is the record of warnings already shown.
_MACHINERY = {
    "__name__", "__file__", "__path__", "__package__", "__spec__", "__loader__", "__cached__", "__builtins__",
    "__warningregistry__",
}  # fmt: skip


class Survey:
    """Pickles the model piece by piece, and keeps nothing but what it learns.

    `modules` are those that a worker needs whole. `sources` has their files, and those of modules that the model may
    import later. `stranded` gives, by id, each value that cannot be pickled, with its module and its name there.
    Objects whose ids are in `unopened` are not looked into, and `external` has those of them that were met.
    """

    def __init__(self, model: Any, loaded: Mapping[str, ModuleType], unopened: Container[int]) -> None:
        self._loaded, self._unopened = loaded, unopened
        self.external: dict[int, Any] = {}
        self._importable = {name: module for name, module in loaded.items() if not own.is_script(module)}
        self.modules: dict[str, ModuleType] = {}
        self.sources: dict[str, own.Source] = {}
        self.stranded: dict[int, tuple[Any, str, str]] = {}
        self._left_out: set[tuple[str, str]] = set()
        self._held: dict[int, tuple[Any, str, str]] = {}  # by id, what the importable modules hold
        for name, module in self._importable.items():
            for attribute, value in _variables(module).items():
                if not is_scalar(value) and not issubclass(type(value), ModuleType | type):
                    self._held.setdefault(id(value), (value, name, attribute))
        self._waiting: deque[tuple[Any, str, str]] = deque()
        self._seen: dict[int, Any] = {}  # it keeps the objects, so that no id is used twice
        self._classes: set[int] = set()
        self._pickles(model)
        while self._waiting:
            self._examine(*self._waiting.popleft())

    def state(self, name: str) -> dict[str, Any]:
        """The variables of one of the `modules` that are to travel."""
        return {
            attribute: value
            for attribute, value in _variables(self.modules[name]).items()
            if (name, attribute) not in self._left_out and not self._is_unused_submodule(value)
        }

    def _is_unused_submodule(self, value: Any) -> bool:
        return self._is_own_module(value) and value.__name__ not in self.modules

    def _is_own_module(self, value: Any) -> bool:
        return type(value) is ModuleType and self._loaded.get(value.__name__) is value

    def _pickles(self, value: Any) -> bool:
        trial = _Trial(self, value, self._importable)
        try:
            trial.dump(value)
        except Exception:
            return False
        return True

    def _examine(self, value: Any, module: str, path: str) -> None:
        if self._pickles(value):
            return
        if module in self._importable:
            self.stranded[id(value)] = value, module, path
            self._include(module)
        else:
            self._left_out.add((module, path))

    def _queue(self, value: Any, module: str, path: str) -> None:
        if module not in self._importable:  # a script's variable is left out by name, so each name is examined
            self._waiting.append((value, module, path))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            self._waiting.append((value, module, path))

    def meet(self, value: Any, piece: Any) -> bool:
        """Note an object that was met in a piece. True if it is no part of that piece, but examined by itself."""
        if id(value) in self._unopened:
            self.external[id(value)] = value
            return True
        if self._is_own_module(value):
            self._include_with_submodules(value)
            return True
        is_class = issubclass(type(value), type)
        if (is_class or type(value) is FunctionType) and value.__module__ in self._importable:
            if "<" not in value.__qualname__:  # a lambda or a closure alone is no reason to import its module
                self._include(value.__module__)
            if is_class and is_named(value, self._importable[value.__module__]):
                self._meet_class(value)
                return True
        if value is not piece and id(value) in self._held:
            self._queue(*self._held[id(value)])
            return True
        if type(value) is FunctionType:
            self._meet_function(value)
        return False

    def _meet_class(self, cls: type) -> None:
        if id(cls) in self._classes:
            return
        self._classes.add(id(cls))
        definition, attributes = _Trial(self, cls, self._importable).parts_of(cls)
        if not self._pickles(definition):
            self.stranded[id(cls)] = cls, cls.__module__, cls.__qualname__
        for name, value in attributes.items():
            if not is_scalar(value):
                self._queue(value, cls.__module__, f"{cls.__qualname__}.{name}")

    def _meet_function(self, function: FunctionType) -> None:
        home = self._loaded.get(function.__globals__.get("__name__", ""))
        if home is None or vars(home) is not function.__globals__:
            return
        self._follow_imports(function.__code__, home.__package__)
        if any(_READS_GLOBALS_BY_TEXT.intersection(block.co_names) for block in own.blocks(function.__code__)):
            self._include(home.__name__)

    def _include_with_submodules(self, module: ModuleType) -> None:
        """Through a package the model can reach every submodule that is loaded."""
        for name in self._loaded:
            if name == module.__name__ or name.startswith(f"{module.__name__}."):
                self._include(name)

    def _include(self, name: str) -> None:
        """Add the module and the packages that it lies in, as far as they are the user's."""
        for each in own.lineage(name):
            if each in self.sources:
                continue
            if each in self._loaded:
                self._include_loaded(self._loaded[each])
            elif source := own.find_source(each, self.sources.get(each.rpartition(".")[0])):
                self._add_source(each, source)

    def _include_loaded(self, module: ModuleType) -> None:
        name = module.__name__
        self.modules[name] = module
        if name in self._importable:
            self._add_source(name, own.source_of(module))
        else:
            self.sources[name] = own.Source(vars(module).get("__file__"), own.source_of(module).folders, None)
        for attribute, value in _variables(module).items():
            is_submodule = self._is_own_module(value) and value.__name__ == f"{name}.{attribute}"
            if name not in self._importable and _is_notebook_history(attribute):
                self._left_out.add((name, attribute))
            elif not is_scalar(value) and not is_submodule:
                self._queue(value, name, attribute)

    def _add_source(self, name: str, source: own.Source) -> None:
        self.sources[name] = source
        package = name.rpartition(".")[0] if source.folders is None else name
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):  # an import reports these
            code = compile(source.text or b"", source.file or name, "exec", dont_inherit=True)
            self._follow_imports(code, package)

    def _follow_imports(self, code: CodeType, package: str | None) -> None:
        for name in own.imported_names(code, package):
            if not own.is_library(name.partition(".")[0], self._loaded):
                self._include(name)


class _Trial(Pickler):
    """Pickles one piece into nothing."""

    def __init__(self, survey: Survey, piece: Any, modules: Mapping[str, ModuleType]) -> None:
        super().__init__(_Nowhere(), {}, modules)
        self.globals_ref.clear()  # a function's piece has only the globals that it names
        self._survey, self._piece = survey, piece

    def persistent_id(self, value: Any) -> int | None:
        return 0 if not is_scalar(value) and self._survey.meet(value, self._piece) else None


class _Nowhere:
    def write(self, data: Any) -> None:
        """Discard the data."""


def _variables(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in list(vars(module).items()) if name not in _MACHINERY}


def _is_notebook_history(name: str) -> bool:
    """IPython keeps every cell and every result under such names."""
    is_numbered = name.startswith("_") and name.strip("_i0123456789") == ""
    return is_numbered or name in ("In", "Out", "_ih", "_oh", "_dh", "get_ipython", "exit", "quit")
