"""Choosing the plugins that take part in a run."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from sbbcore._errors import Decline, Error, unknown
from sbbcore._plugins.discovery import Offer, discover
from sbbcore._plugins.handle import Handle
from sbbcore._plugins.hooks import KINDS
from sbbcore._plugins.messages import Preset
from sbbcore._plugins.protocols import Executor, Interval, Journal, Sampler, StoppingRule
from sbbcore._plugins.request import Request
from sbbcore._problem.options import Options
from sbbcore._problem.problem import Problem

if TYPE_CHECKING:
    from sbbcore._strategies import Allocation, Audit, BoundProvider, Finder, PartitionRule, Schedule, Sizes

_OWN_PACKAGE = "sbbcore"
_Default = tuple[Offer, Request]
_VALIDITIES = ("pathwise", "expectation", "heuristic")


class Plugins:
    """The plugins of one run: `plugins[kind]` lists them, `names` has their names, `declined` who would not serve.

    Those in `use` come first, and are `named`. A preset fills in the kinds that they leave open, and adds its bounds to
    theirs. `without` leaves defaults out.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        self._options = options
        self._offers, self._defects = discover()
        self.handles: dict[str, list[Handle[Any]]] = {kind: [] for kind in KINDS}
        self.names: list[str] = []
        self.declined: dict[str, str] = {}
        self._packages: dict[str, str] = {}

        for wanted in options.use:
            self._use(wanted)
        self.named = [handle for handles in self.handles.values() for handle in handles]
        self._fill("preset", [self._request("default", _OWN_PACKAGE)])
        self._ask_strangers("preset")
        self.preset: Preset = self["preset"][0]
        defaults = self._defaults_of(self.preset, self._packages.get(self.handles["preset"][0].name, _OWN_PACKAGE))
        left_out = self._left_out()
        wanted = [(offer, request) for offer, request in defaults if left_out.isdisjoint([offer.name, offer.kind])]
        for kind in KINDS:
            self._fill(kind, [(offer, request) for offer, request in wanted if offer.kind == kind])
        self.spare_intervals = self._spare_intervals(wanted)
        self._ask_strangers("sampler")
        self._check_completeness()

        self.sampler: Handle[Sampler] = self.handles["sampler"][0]
        self.partition_rules: list[Handle[PartitionRule]] = self.handles["partition"]
        self.bounds: list[Handle[BoundProvider]] = self.handles["bound"]
        self.allocation: Handle[Allocation] | None = next(iter(self.handles["allocation"]), None)
        self.finders: list[Handle[Finder]] = self.handles["finder"]
        self.schedule: Handle[Schedule] = self.handles["schedule"][0]
        self.sizes: Handle[Sizes] = self._sizes(defaults)
        self.intervals: list[Handle[Interval]] = [*self.handles["interval"], *self.spare_intervals]
        self.stopping_rules: list[Handle[StoppingRule]] = self.handles["stopping"]
        self.audits: list[Handle[Audit]] = self.handles["audit"]
        self.executor: Handle[Executor] = self.handles["executor"][0]
        self.journal: Handle[Journal] | None = next(iter(self.handles["journal"]), None)

    def __getitem__(self, kind: str) -> list[Any]:
        return [handle.plugin for handle in self.handles.get(kind, ())]

    def _defaults_of(self, preset: Preset, package: str) -> list[_Default]:
        return [self._request(text, package) for text in dict.fromkeys(preset.plugins)]

    def _left_out(self) -> set[str]:
        known = [*KINDS, *sorted(offer.name for offer in self._offers)]
        for name in self._options.without:
            if name not in known:
                raise Error(unknown("`without` takes the names of plugins or of their kinds, and not", name, known))
        return set(self._options.without)

    def _sizes(self, defaults: list[_Default]) -> Handle[Any]:
        """The schedule. If that gives no sizes, the one whose place it has taken does."""
        if hasattr(self.schedule.plugin, "round_size"):
            return self.schedule
        usual = self._offer("default", _OWN_PACKAGE).factory(self._problem, self._options)
        defaults = [*defaults, *self._defaults_of(usual, _OWN_PACKAGE)]
        made = (self._make(*each) for each in defaults if each[0].kind == "schedule")
        return next(each for each in made if each is not None and hasattr(each.plugin, "round_size"))

    def _request(self, text: str, package: str | None = None) -> tuple[Offer, Request]:
        is_plain = any(offer.name == text for offer in self._offers)  # a name may have a colon of its own
        request = Request(text, {}) if is_plain else Request.parse(text)
        return self._offer(request.name, package), request

    def _offer(self, name: str, package: str | None = None) -> Offer:
        """A preset's names mean the plugins of its own `package`, or else ours, whatever else is installed."""
        offers = [offer for offer in self._offers if offer.name == name]
        if not offers:
            raise self._not_installed(name)
        for preferred in (package, _OWN_PACKAGE) if package else ():
            offers = [offer for offer in offers if offer.package == preferred] or offers
        if len(offers) > 1:
            packages = " and ".join(repr(offer.package) for offer in offers)
            raise Error(f"two plugins are named {name!r}, in the packages {packages}. Uninstall one, or rename it.")
        return offers[0]

    def _not_installed(self, name: str) -> Error:
        for defect in self._defects:
            if name in defect.names:
                return Error(f"{name!r} cannot be used, since {defect.message}")
        missing = unknown("no installed plugin is named", name, sorted(offer.name for offer in self._offers))
        return Error(" Also, ".join([missing, *(defect.message for defect in self._defects)]))

    def _use(self, wanted: Any) -> None:
        if isinstance(wanted, str):
            self._use_name(wanted)
        else:
            self._use_instance(wanted)
        for kind, handles in self.handles.items():
            if KINDS[kind].only_one and len(handles) > 1:
                raise Error(f"`use` names more than one {kind} plugin, and only one can take part.")

    def _use_name(self, text: str) -> None:
        offer, request = self._request(text)
        if offer.kind != "reader" and not self._try(offer, request):
            raise Decline(
                f"the {offer.kind} plugin {offer.name!r} cannot serve this problem: {self.declined[offer.name]}"
            )

    def _use_instance(self, plugin: Any) -> None:
        kinds = [kind for kind in KINDS if KINDS[kind].is_met_by(plugin)]
        if not kinds or isinstance(plugin, type):
            raise Error(f"`use` takes names, or instances that meet a hook's protocol. {_shortfall(plugin)}")
        name = getattr(plugin, "name", type(plugin).__name__)
        for kind in kinds:
            self.handles[kind].append(Handle(kind, name, plugin))
        self.names.append(name)

    def _try(self, offer: Offer, request: Request) -> bool:
        """Make the plugin take part, unless it declines."""
        handle = self._make(offer, request)
        if handle is None:
            return False
        self.handles[offer.kind].append(handle)
        self.names.append(offer.name)
        self._packages[offer.name] = offer.package
        return True

    def _spare_intervals(self, defaults: Iterable[_Default]) -> list[Handle[Interval]]:
        """The preset's intervals that the user's have displaced. They get the samples that none of those answers."""
        asked = {*self.names, *self.declined}
        made = (self._make(*each) for each in defaults if each[0].kind == "interval" and each[0].name not in asked)
        return [handle for handle in made if handle is not None]

    def _make(self, offer: Offer, request: Request) -> Handle[Any] | None:
        request.check(offer.factory)
        factory = partial(offer.factory, **request.keywords) if request.keywords else offer.factory
        try:
            with Handle(offer.kind, offer.name, factory) as make:
                plugin = make(self._problem, self._options)
        except Decline as reason:
            self.declined[offer.name] = str(reason)
            return None
        handle = Handle(offer.kind, offer.name, plugin)
        for member in KINDS[offer.kind].members:
            if not hasattr(plugin, member):
                raise handle.fault(member, f"has no such member. Its factory returned {plugin!r:.80}")
        return handle

    def _fill(self, kind: str, defaults: Iterable[_Default]) -> None:
        """Take the defaults of a kind that the user left open, or whose plugins join the user's."""
        if self[kind] and not KINDS[kind].join:
            return
        for offer, request in defaults:
            if offer.name in self.names:
                continue
            if self._try(offer, request) and KINDS[kind].only_one:
                return

    def _ask_strangers(self, kind: str) -> None:
        """Where every default has declined, any installed plugin may serve. That is how a type of model is added."""
        if self[kind]:
            return
        others = [offer for offer in self._offers if offer.kind == kind and offer.name not in self.declined]
        if not any(self._try(offer, Request(offer.name, {})) for offer in others):
            raise self._nothing_serves(kind)

    def _check_completeness(self) -> None:
        for kind, handles in self.handles.items():
            for handle, (method, count) in itertools.product(handles, KINDS[kind].members.items()):
                if count is not None:
                    handle.check_takes(method, count)
        for handle in self.handles["bound"]:
            if handle.plugin.validity not in _VALIDITIES:
                raise Error(
                    unknown(f"the plugin {handle.name!r} has the validity", handle.plugin.validity, _VALIDITIES)
                )
        required = ["partition", "schedule", "executor"]
        if self._options.checkpoint is not None:
            required.append("journal")
        for kind in required:
            if not self[kind]:
                raise self._nothing_serves(kind)

    def _nothing_serves(self, kind: str) -> Error:
        names = {offer.name for offer in self._offers if offer.kind == kind}
        reasons = [f"{name}: {why}" for name, why in self.declined.items() if name in names]
        reasons += [defect.message for defect in self._defects]
        return Error("\n  ".join([f"no {kind} plugin serves this run.", *reasons]))


def _shortfall(plugin: Any) -> str:
    """What an object lacks of the protocol that it comes nearest to."""
    if isinstance(plugin, type):
        return f"Give {plugin.__name__}(), not the class."

    def likeness(kind: str) -> tuple[int, bool]:
        present = sum(hasattr(plugin, member) for member in KINDS[kind].members)
        return present, kind == "sampler"

    nearest = max(KINDS, key=likeness)
    return f"{plugin!r} meets none: a {nearest} plugin, for one, has {', '.join(KINDS[nearest].members)}."
