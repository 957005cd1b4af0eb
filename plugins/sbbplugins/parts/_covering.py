"""Designs that observe the wanted cells of all tables in few runs.

It is a covering array, built one table at a time (as in Lei and Tai's in-parameter-order method): a cell joins a design
whose variables so far agree with it, or else starts a new one. Scopes that do not overlap need as many designs as the
longest list of cells, however many parts there are.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb

from ._grid import Ints
from ._program import overlap_order
from ._terms import FIRST_LOOK, Term, have_overlaps

_UNSET = -1
_LAYER_GROWTH = 1.5  # a count is rounded to the nearest end of a layer, which changes a bound by at most a tenth

Groups = dict[tuple[int, ...], list[int]]
"""The designs by their positions in a scope, unset ones included. Each list has the most replicated last."""


def cover(terms: Sequence[Term], wanted: Sequence[Ints], answer: sbb.Point) -> list[sbb.Runs]:
    """Runs in which each cell has about as many replications as `wanted` says, counted from 0.

    The answer has every replication that another design has. A variable that no cell asks for stays at its value.
    """
    order = overlap_order(terms)
    if not have_overlaps(terms):
        packing = _Packing(answer, max(int(counts.max()) for counts in wanted))
        for number in order:
            packing.place(terms[number], wanted[number])
        return [sbb.Runs(design, 0, count) for design, count in packing.finished().items()]
    # A design would be run as often as the most wanted of its cells, which overlaps force together with any others.
    # So the replications are covered in layers, each with designs of its own.
    runs = []
    start = 0
    longest = max(int(counts.max()) for counts in wanted)
    while start < longest:
        stop = min(longest, max(FIRST_LOOK, math.ceil(_LAYER_GROWTH * start)))
        least = (start + stop + 1) // 2 if start else 1
        packing = _Packing(answer, 1)
        for number in order:
            packing.place(terms[number], (wanted[number] >= least).astype(np.int64))
        for number in order:
            packing.fill(terms[number], wanted[number])
        runs += [sbb.Runs(design, start, stop) for design in packing.finished()]
        start = stop
    return runs or [sbb.Runs(answer, 0, 0)]


def length(runs: Sequence[sbb.Runs]) -> int:
    return sum(each.stop - each.start for each in runs)


def stretched(covering: Sequence[sbb.Runs], runs: float) -> list[sbb.Runs]:
    """With all replications scaled alike, to the longest that fits so many runs. But no cell loses its first look."""
    ends = np.array([(each.start, each.stop) for each in covering])
    if not ends.any():
        return list(covering)

    def scaled(longest: int) -> Ints:
        return np.asarray(ends * longest // ends.max())

    least = math.ceil(FIRST_LOOK * ends.max() / ends[:, 1].min())
    longest = bisect_right(range(int(runs) + 1), runs, lo=least + 1, key=lambda each: np.diff(scaled(each)).sum()) - 1
    pairs = zip(covering, scaled(longest).tolist(), strict=True)
    return [sbb.Runs(each.point, start, stop) for each, (start, stop) in pairs if stop > start]


def counts_in(term: Term, runs: Sequence[sbb.Runs]) -> Ints:
    """How many replications each cell has in a covering."""
    cells = term.cells(np.array([each.point for each in runs]))
    starts = np.array([each.start for each in runs])
    layers, layer_of = np.unique(starts, return_inverse=True)
    longest = np.zeros((len(layers), term.size), dtype=np.int64)
    np.maximum.at(longest, (layer_of, cells), np.array([each.stop for each in runs]) - starts)
    counts: Ints = longest.sum(axis=0)
    return counts


class _Packing:
    """Designs with some variables still unset, and their replications. The answer comes first, with the most."""

    def __init__(self, answer: sbb.Point, replications: int) -> None:
        self._answer = answer
        self._designs = [list(answer)]
        self._replications = [replications]

    def place(self, term: Term, wanted: Ints) -> None:
        """Give each wanted cell of the term a design, the most wanted first."""
        replications = self._replications
        groups = self._groups(term)
        patterns = _patterns(groups)
        for positions, count in _most_wanted_first(term, wanted):
            best: list[int] = []
            for group in _agreeing(groups, patterns, positions):
                if not best or replications[group[-1]] > replications[best[-1]]:
                    best = group
                    if replications[best[-1]] >= count:
                        break
            number = best.pop() if best else self._start_a_design()
            replications[number] = max(replications[number], count)
            self._set(number, term, positions)

    def fill(self, term: Term, wanted: Ints) -> None:
        """Where variables are still unset, further cells of the term can be observed at no cost."""
        groups = self._groups(term)
        patterns = _patterns(groups)
        free = sum(len(group) for key, group in groups.items() if _UNSET in key)
        for positions, _ in _most_wanted_first(term, wanted):
            if not free:
                return
            if tuple(positions) not in groups and (group := next(_agreeing(groups, patterns, positions), None)):
                self._set(group.pop(), term, positions)
                free -= 1

    def finished(self) -> dict[sbb.Point, int]:
        designs = np.array(self._designs)
        runs: dict[sbb.Point, int] = {}
        for design, count in zip(np.where(designs == _UNSET, self._answer, designs), self._replications, strict=True):
            point = tuple(design.tolist())
            runs[point] = max(count, runs.get(point, 0))
        return runs

    def _groups(self, term: Term) -> Groups:
        groups: Groups = defaultdict(list)
        for number in np.argsort(self._replications, kind="stable").tolist():
            design = self._designs[number]
            groups[tuple([design[axis] for axis in term.axes])].append(number)
        return groups

    def _start_a_design(self) -> int:
        self._designs.append([_UNSET] * len(self._answer))
        self._replications.append(0)
        return len(self._designs) - 1

    def _set(self, number: int, term: Term, positions: list[int]) -> None:
        for axis, position in zip(term.axes, positions, strict=True):
            self._designs[number][axis] = position


def _most_wanted_first(term: Term, wanted: Ints) -> Iterator[tuple[list[int], int]]:
    cells = np.argsort(-wanted, kind="stable")[: np.count_nonzero(wanted)]
    return zip(term.places[cells].tolist(), wanted[cells].tolist(), strict=True)


def _patterns(groups: Groups) -> list[tuple[bool, ...]]:
    """Which variables are set, in each kind of design. The fullest come first, to leave the freest for later."""
    patterns = {tuple(position != _UNSET for position in key) for key in groups}
    return sorted(patterns, key=lambda pattern: (sum(pattern), pattern), reverse=True)


def _agreeing(groups: Groups, patterns: list[tuple[bool, ...]], positions: list[int]) -> Iterator[list[int]]:
    """The groups that have a design left which could take this cell."""
    for pattern in patterns:
        if group := groups.get(
            tuple([at if is_set else _UNSET for at, is_set in zip(positions, pattern, strict=True)])
        ):
            yield group
