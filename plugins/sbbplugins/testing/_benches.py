"""From what an author hands over (a name, a factory or an instance) to a plugin in a live study."""

from __future__ import annotations

import contextlib
import copy
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

import sbbcore as sbb

from ._subject import Bench, Fault, Subject

PROTOCOLS: dict[str, type] = {
    "sampler": sbb.Sampler,
    "partition": sbb.PartitionRule,
    "bound": sbb.BoundProvider,
    "allocation": sbb.Allocation,
    "finder": sbb.Finder,
    "schedule": sbb.Schedule,
    "interval": sbb.Interval,
    "stopping": sbb.StoppingRule,
    "audit": sbb.Audit,
    "executor": sbb.Executor,
    "journal": sbb.Journal,
    "reader": sbb.Reader,
    "preset": sbb.Preset,
}
_SHORT_RUN = 400  # observations
_FALLBACKS = {"partition": ["widest"]}  # a rule may leave a subset to the next


@attrs.frozen
class Candidate:
    """A plugin's name and factory. `kind` is known beforehand only if it is installed."""

    name: str
    factory: Callable[..., Any]
    kind: str | None = None

    @classmethod
    def of(cls, given: Any) -> Candidate:
        if isinstance(given, str):
            offers = [offer for offer in sbb.installed() if offer.name == given]
            if len(offers) != 1:
                packages = " and ".join(repr(offer.package) for offer in offers) or "no installed package"
                raise sbb.Error(f"a plugin named {given!r} is offered by {packages}. `sbb plugins` lists them all.")
            return cls(given, offers[0].factory, offers[0].kind)
        if isinstance(given, type) or (callable(given) and not isinstance(given, tuple(PROTOCOLS.values()))):
            return cls(getattr(given, "__name__", repr(given)), given)
        return cls(type(given).__name__, lambda *_: _copied(given))

    def kind_of(self, plugin: Any) -> str:
        """The kind whose protocol the plugin meets."""
        for kind, protocol in PROTOCOLS.items():
            if self.kind in (kind, None) and isinstance(plugin, protocol):
                return kind
        wanted = f"sbb.{PROTOCOLS[self.kind].__name__}" if self.kind else "any hook"
        raise Fault(
            f"the plugin {self.name!r} does not meet the protocol of {wanted}. Is a method missing or misspelt?"
        )

    def bench(self, problem: sbb.Problem, given: Mapping[str, Any]) -> tuple[str, Bench]:
        """The plugin's kind, and a bench for it. Raises `sbb.Decline` if it does not serve the problem."""
        unused = {"checkpoint": "unused"} if self.kind == "journal" else {}
        kind = self.kind_of(self.factory(problem, sbb.Options(**{**unused, **given})))

        @contextlib.contextmanager
        def options(changes: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
            with tempfile.TemporaryDirectory() as folder:
                own = {"checkpoint": Path(folder, "checkpoint")} if kind == "journal" else {}
                chosen = {"seed": 1, **given, **own, **changes}
                others = sbb.Options(**given).use
                if "use" not in changes:
                    plugin = self.name if self.kind else self.factory(problem, sbb.Options(**chosen))
                    chosen["use"] = [plugin, *_FALLBACKS.get(kind, ())]
                yield {**chosen, "use": [*chosen["use"], *others]}

        @contextlib.contextmanager
        def open_study(**changes: Any) -> Iterator[Subject]:
            with options({"budget": 10**9, **changes}) as chosen, sbb.Study(problem, **chosen) as study:
                yield Subject(study.plugins[kind][0], study)

        def solve(**changes: Any) -> sbb.Result:
            with options(changes) as chosen:
                return sbb.solve(problem, **{"budget": _SHORT_RUN, **chosen})

        return kind, Bench(problem, open_study, solve)


def _copied(plugin: Any) -> Any:
    """So that one check leaves no state for the next. One that cannot be copied is used as it is."""
    try:
        return copy.deepcopy(plugin)
    except Exception:
        return plugin
