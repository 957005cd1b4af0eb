"""Which modules are the user's own, and what they import. Every other module is a library, which workers have too.

Executors ship that code, journals notice when it is edited, and audits watch its state.
"""

from __future__ import annotations

import dis
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType

from attrs import frozen

__all__ = [
    "OURS", "Source", "blocks", "find_source", "imported_names", "is_library", "is_registered", "is_script",
    "library_folders", "lineage", "own_modules", "source_of",
]  # fmt: skip

OURS = ("sbbcore", "sbbplugins")
_FINDS_MODULES_BY_TEXT = {"import_module", "__import__", "modules"}


@frozen
class Source:
    """A module's file. Only a package has `folders`, and a folder without an `__init__.py` has no `file`."""

    file: str | None
    folders: list[str] | None
    text: bytes | None

    @classmethod
    def read(cls, file: str | None, folders: list[str] | None) -> Source:
        text = None
        with suppress(OSError):  # a module that is already loaded can be rebuilt without its file
            text = Path(file).read_bytes() if file else b""
        return cls(file, folders, text)


def source_of(module: ModuleType) -> Source:
    """The source of a module that is loaded."""
    return Source.read(*_location(module))


def find_source(name: str, parent: Source | None) -> Source | None:
    """The source of one of the user's modules that is not loaded yet. Nothing is run to find it."""
    is_submodule = "." in name
    if is_submodule and (parent is None or parent.folders is None):
        return None
    if name.partition(".")[0] in OURS:
        return None
    spec = PathFinder.find_spec(name.rpartition(".")[2], parent.folders if parent else None)
    if spec is None:
        return None
    folders = None if spec.submodule_search_locations is None else list(spec.submodule_search_locations)
    return Source.read(spec.origin, folders) if _is_own(spec.origin, folders, _libraries()) else None


def own_modules() -> dict[str, ModuleType]:
    """The loaded modules whose source lies outside the installation, and those registered with cloudpickle."""
    import cloudpickle

    libraries = _libraries()
    any_is_registered = bool(cloudpickle.list_registry_pickle_by_value())  # asked once, for thousands of modules
    own = {}
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or vars(module).get("__name__") != name:
            continue  # a module that loads itself when it is touched, or an alias
        if name.partition(".")[0] in OURS:
            continue
        travels_by_value = any_is_registered and is_registered(name)
        if name == "__main__" or _is_own(*_location(module), () if travels_by_value else libraries):
            own[name] = module
    return own


def is_library(name: str, own: Mapping[str, ModuleType]) -> bool:
    """Whether the name is that of a loaded module which is not among the user's `own`."""
    return name in sys.modules and name not in own


def is_registered(name: str) -> bool:
    """Whether the module is to travel by value, as the reader of problem files asks for a file's siblings."""
    import cloudpickle

    return not cloudpickle.list_registry_pickle_by_value().isdisjoint(lineage(name))


def is_script(module: ModuleType) -> bool:
    """Whether this is the program itself, which a worker must not run again: it would start another study."""
    spec = vars(module).get("__spec__")
    return module.__name__ == "__main__" or spec is None or getattr(spec, "_initializing", False)


def lineage(name: str) -> list[str]:
    """For "a.b.c": "a", "a.b" and "a.b.c"."""
    parts = name.split(".")
    return [".".join(parts[: last + 1]) for last in range(len(parts))]


def imported_names(code: CodeType, package: str | None) -> Iterator[str]:
    """The full names of what the code may import. Some are no modules, such as "a.b" in `from a import b`."""
    for block in blocks(code):
        if _FINDS_MODULES_BY_TEXT.intersection(block.co_names):
            texts = (constant for constant in block.co_consts if isinstance(constant, str))
            yield from (text for text in texts if all(map(str.isidentifier, text.split("."))))
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":  # its two operands are loaded just before it
                with suppress(ImportError):
                    name = resolve_name("." * level.argval + step.argval, package)
                    yield name
                    yield from (f"{name}.{member}" for member in members.argval or ())


def library_folders() -> tuple[str, ...]:
    """Where the standard library and the installed packages are. Code from anywhere else is the user's own."""
    return sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()


def blocks(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function and class defined in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from blocks(constant)


def _location(module: ModuleType) -> tuple[str | None, list[str] | None]:
    names = vars(module)
    folders = None
    if "__path__" in names:
        with suppress(KeyError, TypeError):  # no package after all, or one whose parent has been unloaded
            folders = list(names["__path__"])
    return names.get("__file__"), folders


def _libraries() -> tuple[str, ...]:
    return tuple(os.path.join(os.path.normcase(folder), "") for folder in library_folders())


def _is_own(file: str | None, folders: list[str] | None, libraries: tuple[str, ...]) -> bool:
    if file is not None and not str(file).lower().endswith(".py"):
        return False  # compiled
    places = [file] if file else folders or []
    return bool(places) and not any(_is_installed(os.path.normcase(place), libraries) for place in places)


def _is_installed(place: str, libraries: tuple[str, ...]) -> bool:
    return place.startswith(libraries) or (bool(libraries) and f"{os.sep}site-packages{os.sep}" in place)
