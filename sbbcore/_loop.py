"""Stochastic branch and bound: §3.2 of Norkin, Ermoliev and Ruszczyński (1994). Sampled and exact runs share it.

The steps are in _tree/sampled.py and _tree/exact.py. Who may change the incumbent is in _tree/incumbent.py, and why
the gap is valid in _certificate/certificate.py.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

from sbbcore._tree.partition import Node

Selected = TypeVar("Selected")  # the record set, with whatever else a round works on
Pieces = TypeVar("Pieces")  # the subsets that are to be bounded


def branch_and_bound(
    search: Search[Selected, Pieces], certifier: Certifier, stop: Callable[[str | None], str | None]
) -> str:
    """Iterate until there is a reason to stop, and return it."""
    reason = None
    while reason is None:
        if certifier.is_due():
            finished = certifier.certify()  # the accuracy estimate (3.3), with the incumbent frozen
        else:
            record_set = search.select()  # Y^k, the subset with the least lower bound
            pieces = search.branch(record_set)  # "Partitioning"
            empty = search.bound(pieces)  # "Bound estimation"
            search.prune(empty)  # "Deletion"
            search.update_incumbent()  # x^k, the approximate solution
            finished = None
        reason = stop(finished)
    return reason


class Search(Protocol[Selected, Pieces]):
    """Each step takes what the one before it gave."""

    def select(self) -> Selected: ...

    def branch(self, record_set: Selected, /) -> Pieces: ...

    def bound(self, pieces: Pieces, /) -> list[Node]: ...

    def prune(self, empty: list[Node], /) -> None: ...

    def update_incumbent(self) -> None: ...


class Certifier(Protocol):
    def is_due(self) -> bool:
        """Whether it is time to judge the incumbent."""

    def certify(self) -> str | None:
        """Do a round of that. Returns the reason why nothing is left to do, if that is so."""
