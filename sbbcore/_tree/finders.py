"""The plugins that look for good designs: the x′ of §4.1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from sbbcore._plugins.handle import Handle
from sbbcore._problem.streams import Runs
from sbbcore._tree.bounding import checked_runs

if TYPE_CHECKING:
    from sbbcore._strategies import Finder
    from sbbcore._study import Study


class Finders:
    """Each is a generator, which is resumed once in an iteration."""

    def __init__(self, finders: Sequence[Handle[Finder]], study: Study) -> None:
        self._searches = []
        for handle in finders:
            with handle as finder:
                rounds = finder.search(study)
            if not isinstance(rounds, Iterator):
                raise handle.fault("search", f"must yield lists of sbb.Runs, not return {rounds!r:.80}")
            self._searches.append((handle, rounds))

    def step(self) -> Iterator[Runs]:
        """Let each read its last round and nominate. They then say which runs they want next."""
        for handle, rounds in self._searches:
            with handle:
                wanted = next(rounds, ())
            yield from checked_runs(wanted, handle, "search")
