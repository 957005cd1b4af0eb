"""Finding the plugins that are installed. A fault in one package must not stop runs that do not use it."""

from __future__ import annotations

import contextlib
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy
from attrs import frozen

from sbbcore._errors import unknown
from sbbcore._plugins.hooks import KINDS, Hooks


@frozen
class Offer:
    """A plugin that an installed package offers."""

    kind: str
    name: str
    package: str
    factory: Callable[..., Any]


@frozen
class Defect:
    """Why a package's module does not take part, and the `names` that it seems to have meant to offer."""

    message: str
    names: tuple[str, ...] = ()


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> pluggy.HookimplOpts | None:
        """Only functions can be hooks, and pluggy is slow to rule out a module's other names."""
        if inspect.ismodule(plugin) and not inspect.isroutine(vars(plugin).get(name)):
            return None
        return super().parse_hookimpl_opts(plugin, name)


def installed() -> list[Offer]:
    """Every plugin in the entry-point group `sbbcore`. A module that fails to load is named in a warning."""
    return discover()[0]


def discover() -> tuple[list[Offer], list[Defect]]:
    manager = _Manager("sbbcore")
    manager.add_hookspecs(Hooks)
    offers: list[Offer] = []
    defects = []
    for entry, package in _entries(tuple(map(_stamp, sys.path))):
        found = _load(entry, package, manager)
        if isinstance(found, Defect):
            warnings.warn(found.message, stacklevel=3)
            defects.append(found)
        else:
            offers += found
    return offers, defects


def _stamp(folder: str) -> tuple[str, int | None]:
    """It changes when a package is installed in the folder, or removed from it."""
    try:
        return os.path.abspath(folder), os.stat(folder or ".").st_mtime_ns
    except OSError:
        return folder, None


@lru_cache(maxsize=1)
def _entries(stamps: object) -> list[tuple[EntryPoint, str]]:
    """Each with its package. To read every package's metadata takes longer than a small study does."""
    entries = sorted(entry_points(group="sbbcore"), key=lambda entry: entry.value)
    packages = {dist: dist.name for dist in {entry.dist for entry in entries} if dist}  # a name is slow to read
    return [(entry, packages[entry.dist] if entry.dist else entry.module) for entry in entries]


def _load(entry: EntryPoint, package: str, manager: pluggy.PluginManager) -> list[Offer] | Defect:
    """One module at a time is registered, so that a fault stays with its package."""
    failed = f"the plugin {entry.name!r} of {package!r} failed to load"
    module = None
    try:
        module = entry.load()
        manager.register(module, entry.name)
        manager.check_pending()
        return [
            Offer(kind, name, package, factory)
            for kind in KINDS
            for factories in getattr(manager.hook, KINDS[kind].hook)()
            for name, factory in factories.items()
        ]
    except pluggy.PluginValidationError as cause:
        return _misstated_hook(failed, module, cause, manager)
    except (Exception, SystemExit) as cause:
        return Defect(f"{failed}: {cause!r}")
    finally:
        if manager.has_plugin(entry.name):
            manager.unregister(name=entry.name)


def _misstated_hook(failed: str, module: object, cause: Exception, manager: pluggy.PluginManager) -> Defect:
    hooks = [kind.hook for kind in KINDS.values()]
    marked = [name for name in dir(module) if manager.parse_hookimpl_opts(module, name) is not None]
    names: list[str] = []
    for name in marked:
        with contextlib.suppress(Exception):
            offered = getattr(module, name)()
            names += offered if isinstance(offered, Mapping) else ()
    for name in marked:
        if name not in hooks:
            return Defect(unknown(f"{failed}: there is no hook", name, hooks), tuple(names))
    return Defect(f"{failed}: a hook takes no arguments. {cause}", tuple(names))
