"""A digest of each part of a model: the user's code, and the values and the files that it refers to.

Parts are found by following references, and are known by the way that leads to them, as "model > RATES > 'night'".
A library's code counts only by its name. Where there is doubt, two parts differ: that costs runs, and never the answer.
"""

from __future__ import annotations

import copyreg
import functools
import hashlib
import os
import random
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from sbbplugins import own_code as own
from sbbplugins.journals import _bytecode
from sbbplugins.journals._editions import Fingerprint

Members = list[tuple[str, Any]]

# Under one name, so many values have a digest each, which tells a setting from the counter beside it. More share one.
_MOST_APART = 256
_LARGEST_FILE = 2**26  # bytes that are read in a moment. A larger file is known by its size
_DIGEST_BYTES = 8
_SCALARS = {bool, int, float, complex, bytes, type(None), range, type(...)}
_CONTAINERS: tuple[Any, ...] = (list, tuple, deque, set, frozenset, dict, MappingProxyType)
# Each replication seeds its generators, so their state says nothing. The environment differs between two shells.
_OPAQUE = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random, type(os.environ))
_READS_GLOBALS_BY_TEXT = {"globals", "eval", "exec"}
_GENERATED = {"__hash__", "__repr__", "__annotate_func__", "_abc_impl"}  # what Python or attrs adds to a class


class _File(NamedTuple):
    path: str


class _Import(NamedTuple):
    """A module that a function imports when it is called, and which may not be loaded yet."""

    name: str


def fingerprint(*roots: object) -> Fingerprint:
    """Of the user's code and objects in these, which are a problem and its sampler."""
    with warnings.catch_warnings(action="ignore"):  # of what is deprecated in pickling, or doubtful in a source file
        return _Walk().digests(roots)


class _Walk:
    """Breadth first, so that each part is known by its shortest way."""

    def __init__(self) -> None:
        self._modules = own.own_modules()
        self._libraries = (*own.library_folders(), "<frozen ")
        self._met: dict[object, tuple[str, Any]] = {}  # it holds the objects, so that no id is used twice

    def digests(self, roots: Iterable[object]) -> Fingerprint:
        found: dict[str, Any] = {"": hashlib.blake2b(digest_size=_DIGEST_BYTES)}
        members = self._users_objects(roots)
        found[""].update(str(len(members)).encode())
        waiting = deque((name, value, _MOST_APART) for name, value in members)
        while waiting:
            way, value, room = waiting.popleft()
            text, members = self._open_once(way, value)
            digest = found.setdefault(way, hashlib.blake2b(digest_size=_DIGEST_BYTES))
            # Whether a file exists or a module is loaded is no part of the model. What is in them is.
            names = [name for name, member in members if not isinstance(member, _File | ModuleType)]
            digest.update(ascii((text, names)).encode())
            has_names = isinstance(value, FunctionType | type | ModuleType | _Import)
            room = _MOST_APART if has_names else room // max(1, len(members))
            waiting.extend((f"{way} > {name}" if room else way, member, room) for name, member in members)
        return {way: digest.hexdigest() for way, digest in found.items()}

    def _open_once(self, way: str, value: Any) -> tuple[object, Members]:
        is_value = type(value) in _SCALARS or type(value) in (str, tuple, frozenset, _File)
        if not is_value:
            key = value if type(value) is _Import else id(value)
            if key in self._met:
                return self._met[key][0], []
            self._met[key] = way, value
        return self._open(value)

    def _open(self, value: Any) -> tuple[object, Members]:
        """What the object itself is, and the objects that it refers to."""
        kind = type(value)
        if kind in _SCALARS:
            return value, []
        if kind is str or issubclass(kind, PurePath):
            return _text_or_path(str(value))
        if kind is _File:
            return _contents(value.path), []
        if kind is _Import:
            return self._imported(value.name)
        if kind in _CONTAINERS:
            return _container(value)
        if kind is FunctionType or issubclass(kind, type | ModuleType):
            return self._definition(value)
        if _is_ours(kind):  # its own data are compared with the problem's, and its other attributes may be caches
            return "ours", self._users_objects([value])
        try:
            return self._instance(value)
        except Exception:  # a lock, a connection or an open file will not show its state, and has none that counts
            return kind.__name__, []

    def _definition(self, value: Any) -> tuple[object, Members]:
        if isinstance(value, FunctionType):
            return self._function(value)
        if not self._is_users(value):
            return getattr(value, "__qualname__", value.__name__), []
        if isinstance(value, ModuleType):
            return "module", _variables(vars(value))
        bases = [(f"base {base.__name__}", base) for base in value.__bases__]
        kept = {name: each for name, each in vars(value).items() if name not in _GENERATED}
        methods = [(name, each) for name, each in kept.items() if _is_special(name) and type(each) is FunctionType]
        return "class", [*bases, *methods, *_variables(kept)]

    def _function(self, function: FunctionType) -> tuple[object, Members]:
        code = function.__code__
        enclosed = _enclosed(function)
        if not self._is_users(function):  # it may be a decorator's wrapper of the user's own
            return code.co_name, self._users_objects([*enclosed.values(), vars(function)])
        names = function.__globals__ | enclosed
        members: dict[str, Any] = {"defaults": function.__defaults__, "keyword defaults": function.__kwdefaults__}
        members |= dict(_variables(vars(function)))
        for name, *attributes in _bytecode.references(code):
            if name in _READS_GLOBALS_BY_TEXT:
                members |= dict(_variables(names))
            elif name in names and not _is_special(name):
                members.update([self._resolved(name, names[name], attributes)])
        paths = [str(value) for value in members.values() if issubclass(type(value), str | PurePath)]
        texts = list(_bytecode.texts_in(code))
        files = _files(texts, [os.path.dirname(code.co_filename), *filter(os.path.isdir, [*paths, *texts])])
        return _bytecode.text_of(code), [*members.items(), *files, *self._imports(code, names.get("__package__"))]

    def _resolved(self, name: str, value: Any, attributes: list[str]) -> tuple[str, Any]:
        """Of `bank.serve`, only that function counts, and not the rest of its module."""
        for attribute in attributes:
            if not (type(value) is ModuleType and self._is_users(value) and attribute in vars(value)):
                break
            name, value = f"{name}.{attribute}", vars(value)[attribute]
        return name, value

    def _imports(self, code: CodeType, package: str | None) -> Members:
        names = {each for name in own.imported_names(code, package) for each in own.lineage(name)}
        return [(f"import {name}", _Import(name)) for name in sorted(names) if self._source(name)]

    def _source(self, name: str) -> own.Source | None:
        if name in sys.modules:
            return own.source_of(self._modules[name]) if name in self._modules else None
        package = name.rpartition(".")[0]
        return own.find_source(name, self._source(package) if package else None)

    def _imported(self, name: str) -> tuple[object, Members]:
        source = self._source(name)
        assert source is not None
        try:
            code = compile(source.text or b"", name, "exec", dont_inherit=True)
        except (SyntaxError, ValueError):  # the model's own import will report it
            return source.text, []
        package = name.rpartition(".")[0] if source.folders is None else name
        loaded = [("as loaded", self._modules[name])] if name in self._modules else []
        files = _files(_bytecode.texts_in(code), [os.path.dirname(source.file or "")])
        return _bytecode.text_of(code), [*loaded, *files, *self._imports(code, package)]

    def _instance(self, value: Any) -> tuple[object, Members]:
        kind = type(value)
        if issubclass(kind, _OPAQUE):
            return kind.__name__, []
        if issubclass(kind, np.ndarray | np.generic) and not value.dtype.hasobject:
            form = str(value.dtype), value.shape
            if value.size <= _MOST_APART and value.dtype in (float, int):
                return form, [("values", value.ravel().tolist())]  # the model may set one of them, and read another
            return (form, hashlib.sha256(value.tobytes()).hexdigest()), []
        if kind is BuiltinFunctionType:
            owner = [] if isinstance(value.__self__, ModuleType) else [("self", value.__self__)]
            return value.__name__, owner
        return "object", [("class", kind), *self._state(value)]

    def _state(self, value: Any) -> Members:
        """A wrapper's function; the attributes of the user's object; or what pickle would keep of a library's."""
        kind = type(value)
        if kind is MethodType:
            return [("self", value.__self__), (value.__name__, value.__func__)]
        if kind is property:
            return [("get", value.fget), ("set", value.fset)]
        if kind is functools.cached_property:
            return [("get", value.func)]
        if self._is_users(kind):
            return _attributes(value)
        if hasattr(value, "__wrapped__") and kind is not functools.partial:
            return [("wrapped", value.__wrapped__)]
        if isinstance(value, dict):
            return [("items", dict(value)), ("default", getattr(value, "default_factory", None))]
        recipe = copyreg.dispatch_table.get(kind, lambda each: each.__reduce_ex__(2))(value)
        if isinstance(recipe, str):
            return [("name", recipe)]
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
        return list(zip(("arguments", "state", "members", "items"), parts, strict=False))

    def _users_objects(self, holders: Iterable[object]) -> Members:
        """The functions and the user's objects that these are or hold. Ours, and containers, are looked through."""
        found: Members = []
        waiting: deque[Any] = deque(holders)
        seen = {}
        while waiting:
            value = waiting.popleft()
            kind = type(value)
            if kind in _SCALARS or id(value) in seen:
                continue
            seen[id(value)] = value
            if (held := self._held_by(value)) is not None:
                waiting.extend(held)
            elif self._is_users(value if isinstance(value, type) else kind) or _is_function_or_law(value):
                found.append(("model" if not found else f"model's function {len(found)}", value))
        return found

    def _held_by(self, value: Any) -> Iterable[Any] | None:
        """What is in an object that is only looked through."""
        kind = type(value)
        if kind in _CONTAINERS:
            return [*value.values()] if isinstance(value, Mapping) else [*value]
        if kind is FunctionType and not self._is_users(value):
            return _enclosed(value).values()
        if kind is functools.partial and _is_ours(value.func):
            return [value.func, value.args, value.keywords]
        if kind is MethodType and _is_ours(type(value.__self__)):
            return [value.__self__]
        return [member for _, member in _attributes(value)] if _is_ours(kind) else None

    def _is_users(self, definition: FunctionType | type | ModuleType) -> bool:
        if isinstance(definition, ModuleType):
            return not own.is_library(definition.__name__, self._modules)
        if isinstance(definition, FunctionType):
            package = str(definition.__globals__.get("__name__")).partition(".")[0]
            return package not in own.OURS and not definition.__code__.co_filename.startswith(self._libraries)
        was_executed = definition.__module__ == "builtins" and "__weakref__" in vars(definition)
        return was_executed or not own.is_library(definition.__module__, self._modules)


def _is_ours(definition: object) -> bool:
    return str(getattr(definition, "__module__", "")).partition(".")[0] in own.OURS


def _is_function_or_law(value: object) -> bool:
    return not isinstance(value, type) and (callable(value) or hasattr(type(value), "rvs"))


def _container(value: Any) -> tuple[object, Members]:
    kind = type(value).__name__
    if isinstance(value, Mapping):  # a dict that was made from a set has another order in each process
        entries = sorted(value.items(), key=lambda entry: _label(entry[0]))
        keys = [(f"key {at}", key) for at, (key, _) in enumerate(entries) if not _is_plain(key)]
        return kind, [*((_label(key), each) for key, each in entries), *keys]
    items = sorted(value, key=_label) if isinstance(value, set | frozenset) else list(value)
    if len(items) > _MOST_APART and set(map(type, items)) <= _SCALARS:
        return (kind, items), []
    # The length is in each name, so that a log's entries are not compared once it has grown.
    return kind, [(f"item {at} of {len(items)}", item) for at, item in enumerate(items)]


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if type(value) is tuple else type(value) in _SCALARS or type(value) is str


def _label(key: Any) -> str:
    """Free of addresses."""
    if _is_plain(key) or isinstance(key, np.generic):
        return repr(key)
    return str(getattr(key, "_name_", None) or getattr(key, "__name__", type(key).__name__))


def _variables(names: Mapping[str, Any]) -> Members:
    return [(name, names[name]) for name in sorted(names, key=str) if not _is_special(name)]


def _is_special(name: object) -> bool:
    return str(name).startswith("__") and str(name).endswith("__")


def _attributes(value: Any) -> Members:
    """With those in slots, and the content of a subclass of a built-in type."""
    state: Any = None
    with suppress(TypeError):
        state = object.__getstate__(value)
    parts = state if isinstance(state, tuple) else [state]
    content = [("content", base(value)) for base in (*_CONTAINERS, str, int, float) if issubclass(type(value), base)]
    return [*(member for part in parts for member in _variables(part or {})), *content]


def _enclosed(function: FunctionType) -> dict[str, Any]:
    enclosed = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            enclosed[name] = cell.cell_contents
    return enclosed


def _text_or_path(text: str) -> tuple[object, Members]:
    """An absolute path changes when the project moves, and a temporary one each time. What its file holds counts."""
    folder = os.path.dirname(text)
    is_path = os.path.isabs(text) and os.path.dirname(folder) != folder and os.path.isdir(folder)
    return "a path" if is_path else text, [("its file", _File(text))] if os.path.isfile(text) else []


def _files(names: Iterable[str], folders: Sequence[str]) -> Members:
    """Those that exist, in the working folder or in one of these. A name may start with /, as in f"{DATA}/a.csv"."""
    places = {name: [name, *(os.path.join(folder, name.lstrip("/")) for folder in folders)] for name in names}
    paths = {name: next(filter(os.path.isfile, each), None) for name, each in places.items()}
    return [(f"the file {name}", _File(path)) for name, path in paths.items() if path]


def _contents(path: str) -> object:
    with suppress(OSError), open(path, "rb") as file:
        size = os.path.getsize(path)
        return size if size > _LARGEST_FILE else hashlib.file_digest(file, "sha256").hexdigest()
    return None
