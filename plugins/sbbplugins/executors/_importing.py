"""Imports, in a worker, from the sources that came with the model. The worker may not see the user's folder."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec
from types import CodeType, ModuleType

from sbbplugins.own_code import Source


class ShippedModules:
    """A finder, which stays in place after its `with` block. If the block fails, its imports are undone."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources
        self._before = {name: sys.modules.get(name) for name in sources}

    def __enter__(self) -> ShippedModules:
        if None in self._before.values():
            sys.meta_path.insert(0, self)
        return self

    def __exit__(self, fault: type[BaseException] | None, *details: object) -> None:
        if fault is None:
            return
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        for name, module in self._before.items():
            sys.modules.pop(name, None)
            if module is not None:
                sys.modules[name] = module

    def make_empty(self, name: str) -> None:
        """Enter the module as imported, without running it."""
        if name in sys.modules and name != "__main__":
            return
        sys.modules[name] = module_from_spec(self._spec(name, self._sources[name].file, self._sources[name].folders))
        package, _, last = name.rpartition(".")
        if package in sys.modules:
            setattr(sys.modules[package], last, sys.modules[name])

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        source = self._sources.get(name)
        if source is None or source.text is None:
            return None
        # Where the worker has the module in a place of its own, the data files that go with it lie there too.
        local = PathFinder.find_spec(name, path)
        if local is None or local.origin is None or source.file is None:
            return self._spec(name, source.file, source.folders)
        folders = source.folders and list(local.submodule_search_locations or source.folders)
        return self._spec(name, local.origin, folders)

    def _spec(self, name: str, file: str | None, folders: list[str] | None) -> ModuleSpec:
        loader = None if file is None else _Loader(name, file, self._sources[name].text or b"")
        spec = ModuleSpec(name, loader, origin=file)
        spec.submodule_search_locations = folders
        spec.has_location = file is not None
        return spec


class _Loader(SourceFileLoader):
    """Takes the code from the shipped text, and leaves `importlib.resources` and the like to the usual loader."""

    def __init__(self, name: str, file: str, text: bytes) -> None:
        super().__init__(name, file)
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)
