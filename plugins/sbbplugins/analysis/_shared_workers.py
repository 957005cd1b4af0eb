"""One set of workers for several studies of the same model, since starting them takes seconds."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from typing import Any

import sbbcore as sbb
from sbbplugins.executors import Serial


class _Borrowed:
    """The executor of a study that stays open. Its workers keep that study's sampler, which runs the same model."""

    def __init__(self, owner: sbb.Study) -> None:
        (handle,) = owner.plugins.handles["executor"]
        self.name = handle.name
        self.executor: sbb.Executor = handle.plugin
        self._sampler = owner.sampler
        if (stream := getattr(self.executor, "stream", None)) is not None:
            self.stream = lambda jobs, sampler: stream(jobs, self._sampler)

    def map(
        self, function: Callable[[Any, Any], Any], sampler: sbb.Sampler, items: Sequence[Any]
    ) -> Generator[tuple[int, Any] | None, None, None]:
        return self.executor.map(function, self._sampler, items)

    def close(self) -> None:
        """The owner releases the workers."""


def with_shared_workers(problem: sbb.Problem, options: dict[str, Any], stack: ExitStack) -> dict[str, Any]:
    """A copy of the options, with an executor that lasts until the stack is closed."""
    owner = stack.enter_context(sbb.Study(problem, **options | {"checkpoint": None, "reuse": None}))
    borrowed = _Borrowed(owner)
    if isinstance(borrowed.executor, Serial):
        return dict(options)

    def is_the_executor(wanted: object) -> bool:
        return wanted.partition(":")[0] == borrowed.name if isinstance(wanted, str) else wanted is borrowed.executor

    return options | {"use": [*(wanted for wanted in owner.options.use if not is_the_executor(wanted)), borrowed]}
