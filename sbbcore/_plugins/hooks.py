"""Every hook.

A hook returns `{name: factory}`. The core calls `factory(problem, options)`, with the options as the user gave them,
once for each run in which the name takes part. The factory returns the plugin, or raises `Decline` with a reason.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

import pluggy
from attrs import frozen

from sbbcore._plugins.messages import Preset
from sbbcore._plugins.protocols import Executor, Interval, Journal, Reader, Sampler, StoppingRule
from sbbcore._problem.options import Options
from sbbcore._problem.problem import Problem

if TYPE_CHECKING:
    from sbbcore._strategies import Allocation, Audit, BoundProvider, Finder, PartitionRule, Schedule

hookimpl = pluggy.HookimplMarker("sbbcore")
_hookspec = pluggy.HookspecMarker("sbbcore")

_Plugin = TypeVar("_Plugin")
Offers = Mapping[str, Callable[[Problem, Options], _Plugin]]


class Hooks:
    """Implement any of these with `@hookimpl` in a module that the entry-point group `sbbcore` names."""

    @_hookspec
    def sbb_partition_rules(self) -> Offers[PartitionRule] | None:
        """Offer partition rules. They are asked in order, until one splits."""

    @_hookspec
    def sbb_bound_providers(self) -> Offers[BoundProvider] | None:
        """Offer bound providers. All valid ones are tried on a subset; a heuristic only where none applies."""

    @_hookspec
    def sbb_samplers(self) -> Offers[Sampler] | None:
        """Offer samplers. The first that accepts the model runs it."""

    @_hookspec
    def sbb_stopping_rules(self) -> Offers[StoppingRule] | None:
        """Offer stopping rules. The first to give a reason ends the run."""

    @_hookspec
    def sbb_intervals(self) -> Offers[Interval] | None:
        """Offer interval constructors. They are asked in order, until one answers."""

    @_hookspec
    def sbb_allocations(self) -> Offers[Allocation] | None:
        """Offer allocation rules. The first takes part."""

    @_hookspec
    def sbb_finders(self) -> Offers[Finder] | None:
        """Offer point finders. All take part, in order."""

    @_hookspec
    def sbb_schedules(self) -> Offers[Schedule] | None:
        """Offer schedules. The first takes part."""

    @_hookspec
    def sbb_audits(self) -> Offers[Audit] | None:
        """Offer audits. All take part, in order."""

    @_hookspec
    def sbb_executors(self) -> Offers[Executor] | None:
        """Offer executors. The first that accepts `options.workers` takes part."""

    @_hookspec
    def sbb_journals(self) -> Offers[Journal] | None:
        """Offer journals. The first that accepts `options.checkpoint` takes part."""

    @_hookspec
    def sbb_readers(self) -> Mapping[str, Callable[[], Reader]] | None:
        """Offer file readers for the command line."""

    @_hookspec
    def sbb_presets(self) -> Offers[Preset] | None:
        """Offer presets. The one named "default" applies unless another is named, or it declines the problem."""


@frozen
class Kind:
    """A kind of plugin: the `hook` that offers it, and the `members` that its protocol requires.

    Each method is listed with the number of its arguments. Those that a user names take the defaults' place, unless
    they `join` them.
    """

    hook: str
    members: Mapping[str, int | None]
    only_one: bool = False
    join: bool = False

    def is_met_by(self, plugin: object) -> bool:
        return all(hasattr(plugin, member) for member in self.members)


KINDS = {
    "preset": Kind("sbb_presets", {"plugins": None, "gap": None, "budget": None}, only_one=True),
    "sampler": Kind("sbb_samplers", {"sample": 2}, only_one=True),
    "partition": Kind("sbb_partition_rules", {"split": 2}),
    "bound": Kind("sbb_bound_providers", {"validity": None, "needs": 2, "bound": 2}, join=True),
    "allocation": Kind("sbb_allocations", {"choose": 3}, only_one=True),
    "finder": Kind("sbb_finders", {"search": 1}),
    "schedule": Kind("sbb_schedules", {"decide": 1, "pursue": 3}, only_one=True),
    "interval": Kind("sbb_intervals", {"upper": 2}),
    "stopping": Kind("sbb_stopping_rules", {"stop": 1}),
    "audit": Kind("sbb_audits", {"begin": 1, "review": 2}),
    "executor": Kind("sbb_executors", {"map": 3, "close": 0}, only_one=True),
    "journal": Kind("sbb_journals", {"open": 3, "read": 1, "write": 2, "close": 0}, only_one=True),
    "reader": Kind("sbb_readers", {"read": 1}),
}
