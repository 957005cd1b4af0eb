"""What a model keeps between replications, found by following its references."""

from __future__ import annotations

import contextlib
import functools
import itertools
import random
import sys
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from attrs import define, field

import sbbcore as sbb
from sbbplugins._source_code import blocks, library_folders
from sbbplugins.samplers._seeding import SeededSampler

_MOST_OBJECTS = 20_000  # nearest first; this bounds the walk to some tens of milliseconds
_MOST_ITEMS = 50  # of one container, beyond which it is data, and only its length is watched
_MOST_HASHED = 10**6  # bytes of an array
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_CONTAINERS = (list, tuple, set, dict, deque)
_SPECIAL_MEMBERS_FOLLOWED = ("__init__", "__call__", "__wrapped__")  # those that may hold the model's own code

_Named = list[tuple[str, Any]]  # objects, each under the name by which a note would call it


@define
class Snapshot:
    """By name: the `sizes` of containers, the `values` of numbers, texts and arrays, and the states of `generators`."""

    sizes: dict[str, int] = field(factory=dict)
    values: dict[str, object] = field(factory=dict)
    generators: dict[str, str] = field(factory=dict)

    def grown_since(self, before: Snapshot) -> list[str]:
        return [name for name, size in before.sizes.items() if self.sizes.get(name, size) > size]

    def changed_since(self, before: Snapshot) -> list[str]:
        return _differing(before.sizes, self.sizes) + _differing(before.values, self.values)

    def advanced_since(self, before: Snapshot) -> list[str]:
        return _differing(before.generators, self.generators)


def _differing(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    return [name for name, value in before.items() if name in after and after[name] != value]


def snapshot(model: Mapping[str, object]) -> Snapshot:
    """The state that can be reached from these named objects, short of libraries' code."""
    found = Snapshot()
    for name, value in _reached(model):
        if isinstance(value, int | float | np.number):
            found.values[name] = repr(value)
        elif isinstance(value, str):
            found.values[name] = value[:_MOST_ITEMS]
        elif isinstance(value, _GENERATORS):
            found.generators[name] = _generator_state(value)
        elif isinstance(value, np.ndarray):
            found.sizes[name] = value.size
            if value.nbytes <= _MOST_HASHED and not value.dtype.hasobject:
                found.values[name] = zlib.crc32(value.tobytes())
        elif isinstance(value, _CONTAINERS) or _is_table(value):
            found.sizes[name] = len(value)
    return found


def kept_generators(model: Mapping[str, object]) -> list[object]:
    """Those that have a state."""
    generators = (value for _, value in _reached(model) if isinstance(value, _GENERATORS))
    return [each for each in generators if not isinstance(each, random.SystemRandom)]


def _reached(model: Mapping[str, object]) -> Iterator[tuple[str, Any]]:
    waiting: deque[tuple[str, Any]] = deque(model.items())
    seen: dict[int, Any] = {}  # it holds the objects, so that no id is used twice
    while waiting and len(seen) < _MOST_OBJECTS:
        name, value = waiting.popleft()
        if issubclass(type(value), int | float | np.number | str):
            yield name, value
        elif id(value) not in seen and not _is_global(value):
            seen[id(value)] = value
            with contextlib.suppress(Exception):  # a proxy may raise anything when it is looked at
                waiting.extend(_contents(name, value))
                yield name, value


def _is_table(value: object) -> bool:
    """Whether it is one of pandas."""
    return hasattr(type(value), "iloc")


def _contents(name: str, value: Any) -> _Named:
    """The objects that this one refers to."""
    if isinstance(value, (*_GENERATORS, np.ndarray)) or _is_table(value):
        return []
    if isinstance(value, _CONTAINERS):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return [(f"{name}[{key!r}]", item) for key, item in itertools.islice(items, _MOST_ITEMS)]
    if isinstance(value, FunctionType):
        return [] if is_library(value.__code__.co_filename) else list(_read_by(value))
    return _referents(name, value)


def _referents(name: str, value: Any) -> _Named:
    """What any other object refers to: a wrapper's function, or the members of a class, a module or an instance."""
    if isinstance(value, MethodType):
        owner = value.__self__
        return [(type(owner).__name__, owner), (name, value.__func__)]
    if isinstance(value, staticmethod | classmethod):
        return [(name, value.__func__)]
    if isinstance(value, functools.partial):
        return [(name, value.func), (f"{name}.args", value.args), *value.keywords.items()]
    is_method_of_generator = callable(value) and isinstance(getattr(value, "__self__", None), _GENERATORS)
    if is_method_of_generator:
        return [(name, value.__self__)]
    if isinstance(value, type | ModuleType):
        return _of_class_or_module(value)
    return _of_instance(name, value)


def _of_class_or_module(value: type | ModuleType) -> _Named:
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    is_imported = module is not None and module.__name__ != "__main__"
    if is_imported and is_library(vars(module).get("__file__")):
        return []
    bases = getattr(value, "__bases__", ())
    inherited = [member for base in bases for member in _referents("", base)]
    return inherited + _members(value.__name__, value)


def _of_instance(name: str, value: object) -> _Named:
    if isinstance(value, SeededSampler):  # the rest of it is ours
        return [("", value._model)]
    name = name or type(value).__name__
    return _referents("", type(value)) + _members(name, value)


def _members(name: str, value: object) -> _Named:
    members = getattr(value, "__dict__", None)
    if not isinstance(members, Mapping):
        return []
    named = []
    for key, member in members.items():
        is_special = str(key).startswith("__")
        if not is_special or key in _SPECIAL_MEMBERS_FOLLOWED:
            named.append((f"{name}.{key}", member))
    return named


def _read_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals, the enclosing variables and the defaults of a function."""
    code = function.__code__
    global_names = function.__globals__
    for block in blocks(code):
        yield from ((name, global_names[name]) for name in block.co_names if name in global_names)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    for name, default in _defaults(function).items():
        yield f"{function.__name__}({name}=...)", default


def _defaults(function: FunctionType) -> dict[str, Any]:
    """By parameter. The positional defaults belong to the last of the positional parameters."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount]
    values = function.__defaults__ or ()
    positional = dict(zip(reversed(names), reversed(values), strict=False))
    return positional | (function.__kwdefaults__ or {})


def _generator_state(generator: Any) -> str:
    if isinstance(generator, random.SystemRandom):
        return repr(generator.random())  # it has no state, and is always new
    if isinstance(generator, random.Random):
        return repr(hash(generator.getstate()))
    bits = generator.bit_generator if isinstance(generator, np.random.Generator) else generator._bit_generator
    return repr(bits.state)


def _is_global(generator: object) -> bool:
    """Whether it is the one behind the functions of `random` or `numpy.random`, which the sampler seeds itself."""
    return generator is getattr(random.random, "__self__", None) or generator is np.random.mtrand._rand


def is_library(file: str | None) -> bool:
    return file is None or file.startswith(_library_folders())


@functools.cache
def _library_folders() -> tuple[str, ...]:
    """With our own two packages, which may be run from a checkout."""
    ours = (str(Path(sbb.__file__).parent), str(Path(__file__).parents[1]))
    return *library_folders(), *ours
