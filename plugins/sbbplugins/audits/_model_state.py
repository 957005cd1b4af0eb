"""What a model keeps between replications, found by following its references."""

from __future__ import annotations

import contextlib
import functools
import itertools
import operator
import random
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from attrs import define, field

import sbbcore as sbb
from sbbplugins.own_code import blocks, library_folders
from sbbplugins.samplers import SeededSampler

_MOST_OBJECTS = 20_000  # nearest first; this bounds the walk to some tens of milliseconds
_MOST_ITEMS = 50  # of one container, beyond which it is data, and only its length is watched
_MOST_HASHED = 10**6  # bytes of an array
_MOST_CELLS = 10**4  # of a table's first rows, which are hashed as text
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SCALARS = (int, float, np.number, str)
_CONTAINERS = (list, tuple, set, dict, deque)
_SPECIAL_MEMBERS_FOLLOWED = ("__init__", "__call__", "__wrapped__")  # those that may hold the model's own code


class _Reference(NamedTuple):
    """An object, the `name` by which a message would call it, and a way to `put` another in its place."""

    name: str
    value: Any
    put: Callable[[Any], None] | None = None


@define
class Snapshot:
    """By name: the `sizes` of containers, the `values` of numbers, texts and arrays, and the states of `generators`.

    `settings` are the numbers and texts that can be put back.
    """

    sizes: dict[str, int] = field(factory=dict)
    values: dict[str, object] = field(factory=dict)
    generators: dict[str, str] = field(factory=dict)
    settings: dict[str, object] = field(factory=dict)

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
    for name, value, put in _reached(model):
        if put and isinstance(value, _SCALARS):
            found.settings[name] = value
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
        elif isinstance(value, _CONTAINERS):
            found.sizes[name] = len(value)
        elif _is_table(value):
            found.sizes[name] = len(value)
            top = value.head(1 + _MOST_CELLS * len(value) // max(value.size, 1))
            found.values[name] = zlib.crc32(top.to_csv().encode(errors="replace"))
    return found


@contextlib.contextmanager
def with_settings(model: Mapping[str, object], settings: Mapping[str, object]) -> Iterator[None]:
    """Those of the model's numbers and texts that are named get these values for a while."""
    with contextlib.ExitStack() as afterwards:
        for name, value, put in list(_reached(model)) if settings else ():
            if put and name in settings:
                with contextlib.suppress(AttributeError):  # of a frozen object
                    put(settings[name])
                    afterwards.callback(put, value)
        yield


def kept_generators(model: Mapping[str, object]) -> list[object]:
    """Those that have a state."""
    generators = (each.value for each in _reached(model) if isinstance(each.value, _GENERATORS))
    return [each for each in generators if not isinstance(each, random.SystemRandom)]


def _reached(model: Mapping[str, object]) -> Iterator[_Reference]:
    waiting = deque(itertools.starmap(_Reference, model.items()))
    seen: dict[int, Any] = {}  # it holds the objects, so that no id is used twice
    while waiting and len(seen) < _MOST_OBJECTS:
        name, value, _ = reference = waiting.popleft()
        if issubclass(type(value), _SCALARS):
            yield reference
        elif id(value) not in seen and not _is_global(value):
            seen[id(value)] = value
            with contextlib.suppress(Exception):  # a proxy may raise anything when it is looked at
                waiting.extend(_contents(name, value))
                yield reference


def _is_table(value: object) -> bool:
    """Whether it is one of pandas."""
    return hasattr(type(value), "iloc")


def _contents(name: str, value: Any) -> list[_Reference]:
    """The objects that this one refers to."""
    if isinstance(value, (*_GENERATORS, np.ndarray)) or _is_table(value):
        return []
    if isinstance(value, _CONTAINERS):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        can_put = isinstance(value, dict | list)
        return [
            _Reference(f"{name}[{key!r}]", item, functools.partial(operator.setitem, value, key) if can_put else None)
            for key, item in itertools.islice(items, _MOST_ITEMS)
        ]
    if isinstance(value, FunctionType):
        return [] if is_library(value.__code__.co_filename) else list(_read_by(value))
    return _referents(name, value)


def _referents(name: str, value: Any) -> list[_Reference]:
    """What any other object refers to: a wrapper's function, or the members of a class, a module or an instance."""
    if isinstance(value, MethodType):
        owner = value.__self__
        return [_Reference(type(owner).__name__, owner), _Reference(name, value.__func__)]
    if isinstance(value, staticmethod | classmethod):
        return [_Reference(name, value.__func__)]
    if isinstance(value, functools.partial):
        parts = {name: value.func, f"{name}.args": value.args, **value.keywords}
        return list(itertools.starmap(_Reference, parts.items()))
    is_method_of_generator = callable(value) and isinstance(getattr(value, "__self__", None), _GENERATORS)
    if is_method_of_generator:
        return [_Reference(name, value.__self__)]
    if isinstance(value, type | ModuleType):
        return _of_class_or_module(value)
    return _of_instance(name, value)


def _of_class_or_module(value: type | ModuleType) -> list[_Reference]:
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    is_imported = module is not None and module.__name__ != "__main__"
    if is_imported and is_library(vars(module).get("__file__")):
        return []
    bases = getattr(value, "__bases__", ())
    inherited = [member for base in bases for member in _referents("", base)]
    return inherited + _members(value.__name__, value)


def _of_instance(name: str, value: object) -> list[_Reference]:
    if isinstance(value, SeededSampler):  # the rest of it is ours
        return [_Reference("", value.users_function)]
    name = name or type(value).__name__
    return _referents("", type(value)) + _members(name, value)


def _members(name: str, value: object) -> list[_Reference]:
    members = getattr(value, "__dict__", None)
    if not isinstance(members, Mapping):
        return []
    named = []
    for key, member in members.items():
        is_special = str(key).startswith("__")
        if not is_special or key in _SPECIAL_MEMBERS_FOLLOWED:
            named.append(_Reference(f"{name}.{key}", member, functools.partial(setattr, value, key)))
    return named


def _read_by(function: FunctionType) -> Iterator[_Reference]:
    """The globals, the enclosing variables and the defaults of a function."""
    code = function.__code__
    global_names = function.__globals__
    for block in blocks(code):
        for name in filter(global_names.__contains__, block.co_names):
            yield _Reference(name, global_names[name], functools.partial(operator.setitem, global_names, name))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield _Reference(name, cell.cell_contents, functools.partial(setattr, cell, "cell_contents"))
        except ValueError:  # not assigned yet
            continue
    for name, default in _defaults(function).items():
        yield _Reference(f"{function.__name__}({name}=...)", default)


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
