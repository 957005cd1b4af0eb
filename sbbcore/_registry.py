"""Finding the installed plugins, and choosing those that take part in a run."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from typing import Any

import pluggy
from attrs import frozen

from sbbcore._errors import Decline, Error, unknown
from sbbcore._hooks import KINDS, Hooks, Preset
from sbbcore._options import Options
from sbbcore._problem import Problem

_VALIDITIES = ("pathwise", "expectation", "heuristic")
_ONLY_ONE = ("sampler", "allocation", "schedule", "executor", "journal")


@frozen
class Offer:
    """A plugin that an installed package offers."""

    kind: str
    name: str
    package: str
    factory: Callable[..., Any]


def installed() -> list[Offer]:
    """Every plugin in the entry-point group `sbbcore`. One that fails to load is named in a warning."""
    offers, entries = [], sorted(entry_points(group="sbbcore"), key=lambda entry: entry.value)
    packages = {dist: dist.name for dist in {entry.dist for entry in entries} if dist}  # a name is slow to read
    manager = pluggy.PluginManager("sbbcore")
    manager.add_hookspecs(Hooks)
    for entry in entries:
        package = packages[entry.dist] if entry.dist else entry.module
        try:
            manager.register(entry.load(), entry.name)
            manager.check_pending()
            offers += [
                Offer(kind, name, package, factory)
                for kind, (hook, _) in KINDS.items()
                for offered in getattr(manager.hook, hook)()
                for name, factory in offered.items()
            ]
        except pluggy.PluginValidationError as cause:
            hooks = ", ".join(hook for hook, _ in KINDS.values())
            raise Error(f"the package {package!r} misstates a hook: {cause}. The hooks are {hooks}.") from cause
        except (Exception, SystemExit) as cause:
            warnings.warn(f"the plugin {entry.name!r} of {package!r} failed to load: {cause!r}", stacklevel=2)
        manager.unregister(name=entry.name)  # one at a time, so that a fault stays with its package
    return offers


class Plugins:
    """The plugins of one run: `plugins[kind]` lists them, `names` has their names, `declined` who would not."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options, self._offers = problem, options, installed()
        self._chosen: dict[str, list[Any]] = defaultdict(list)
        self.names: list[str] = []
        self.declined: dict[str, str] = {}
        for wanted in options.use:
            self._use(wanted)
        self._fill("preset", ["default"], strangers=True)
        self.preset: Preset = self["preset"][0]
        kinds = {name: self._offer(name).kind for name in self.preset.plugins}
        for kind in KINDS:
            self._fill(kind, [name for name in kinds if kinds[name] == kind], strangers=kind == "sampler")
        for provider in self["bound"]:
            if provider.validity not in _VALIDITIES:
                raise Error(unknown(f"{type(provider).__name__} has the validity", provider.validity, _VALIDITIES))
        required = ["partition", "schedule", "executor", *["journal"] * (options.checkpoint is not None)]
        for kind in required:
            if not self[kind]:
                raise self._nothing_serves(kind)

    def __getitem__(self, kind: str) -> list[Any]:
        return self._chosen[kind]

    def _offer(self, name: str) -> Offer:
        offers = [offer for offer in self._offers if offer.name == name]
        if not offers:
            raise Error(unknown("no installed plugin is named", name, sorted(offer.name for offer in self._offers)))
        if len(offers) > 1:
            packages = " and ".join(repr(offer.package) for offer in offers)
            raise Error(f"two plugins are named {name!r}, in the packages {packages}. Uninstall one, or rename it.")
        return offers[0]

    def _use(self, wanted: Any) -> None:
        if isinstance(wanted, str):
            kind = self._offer(wanted).kind
            if kind != "reader" and not self._try(wanted):
                raise Error(f"the {kind} plugin {wanted!r} cannot serve this problem: {self.declined[wanted]}")
            kinds = [kind]
        else:
            kinds = [kind for kind, (_, protocol) in KINDS.items() if isinstance(wanted, protocol)]
            if not kinds or isinstance(wanted, type):
                raise Error(f"`use` takes names, or instances that meet a hook's protocol. {_shortfall(wanted)}")
            for kind in kinds:
                self[kind].append(wanted)
            self.names.append(getattr(wanted, "name", type(wanted).__name__))
        for kind in kinds:
            if kind in ("preset", *_ONLY_ONE) and len(self[kind]) > 1:
                raise Error(f"`use` names more than one {kind} plugin, and only one can take part.")

    def _try(self, name: str) -> bool:
        offer = self._offer(name)
        try:
            self[offer.kind].append(offer.factory(self._problem, self._options))
        except Decline as reason:
            self.declined[name] = str(reason)
            return False
        self.names.append(name)
        return True

    def _fill(self, kind: str, defaults: Iterable[str], *, strangers: bool) -> None:
        """Take the defaults of a kind that the user left open. `strangers` may step in when all of them decline."""
        if self[kind]:
            return
        for name in defaults:
            if self._try(name) and kind in _ONLY_ONE:
                return
        if strangers and not self[kind]:
            others = [offer.name for offer in self._offers if offer.kind == kind and offer.name not in self.declined]
            if not any(map(self._try, others)):
                raise self._nothing_serves(kind)

    def _nothing_serves(self, kind: str) -> Error:
        reasons = [f"{name}: {why}" for name, why in self.declined.items() if self._offer(name).kind == kind]
        return Error("\n  ".join([f"no {kind} plugin serves this run.", *reasons]))


def _shortfall(wanted: Any) -> str:
    if isinstance(wanted, type):
        return f"Give {wanted.__name__}(), not the class."
    members = {kind: [name for name in vars(protocol) if name[0] != "_"] for kind, (_, protocol) in KINDS.items()}
    kind = max(members, key=lambda kind: (sum(hasattr(wanted, name) for name in members[kind]), kind == "sampler"))
    return f"{wanted!r} meets none: a {kind} plugin, for one, has {', '.join(members[kind])}."
