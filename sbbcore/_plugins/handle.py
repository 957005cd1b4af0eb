"""How the core holds a plugin, so that its calls are counted and a breach of its protocol is laid at its door."""

from __future__ import annotations

import inspect
from types import TracebackType
from typing import Generic, TypeVar

from attrs import define

from sbbcore._errors import Error

_Plugin = TypeVar("_Plugin", covariant=True)


@define(eq=False)
class Handle(Generic[_Plugin]):
    """A plugin that takes part in a run. Each call goes in a block: `with handle as rule: rule.split(subset, study)`.

    What the plugin raises keeps its type, and gets a note that names the plugin.
    """

    kind: str
    name: str
    plugin: _Plugin
    calls: int = 0

    def __enter__(self) -> _Plugin:
        self.calls += 1
        return self.plugin

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, Exception) and not isinstance(error, Error):
            called = traceback and traceback.tb_next
            name = called.tb_frame.f_code.co_name if called else ""
            method = f"`{name}` of" if name.isidentifier() else "a call of"
            error.add_note(f"It was raised in {method} the {self.kind} plugin {self.name!r}.")

    def check_takes(self, method: str, count: int) -> None:
        """Before the run, since a method may be called only at its end, or in a worker."""
        try:
            inspect.signature(getattr(self.plugin, method)).bind(*[None] * count)
        except TypeError:
            what = f"must accept {count} argument{'s' * (count != 1)}, as the hook reference shows"
            raise self.fault(method, what) from None
        except ValueError:  # some compiled functions have no signature
            return

    def fault(self, method: str, what: str) -> Error:
        return breach(self.kind, self.name, method, what)


def breach(kind: str, name: str, method: str, what: str) -> Error:
    """The error for a breach of a protocol. `what` follows the plugin's name."""
    return Error(f"`{method}` breaks its protocol: the {kind} plugin {name} {what}.")
