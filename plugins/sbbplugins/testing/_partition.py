"""The contract of a partition rule."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb

from ._subject import Bench, Fault, Subject

_DIVES, _DEPTH = 30, 200


def splits_are_disjoint_covering_and_shrinking(subject: Subject) -> bool:
    if subject.thorough:
        _observe(subject.study, sbb.SEARCH, designs=12)
    return sum(pieces is not None for _, pieces in _splits(subject)) > 0


def splits_depend_on_the_search_stream_alone(bench: Bench) -> bool:
    seen = []
    for fresh_designs in (0, 40):
        with bench.open() as subject:
            _observe(subject.study, sbb.SEARCH, designs=12)
            _observe(subject.study, "certificate 1", fresh_designs)
            seen.append(list(_splits(subject)))
    for (subset, one), (_, other) in zip(*seen, strict=False):
        if one != other:
            raise Fault(
                f"{subject.describe(subset)} was split in two different ways under one seed. Read only the stream "
                "`sbb.SEARCH`, and draw from `study.rng`: a split shaped by a certificate's data voids its claim."
            )
    return any(pieces is not None for _, pieces in seen[0])


def _observe(study: sbb.Study, stream: str, designs: int) -> None:
    space, rng = study.problem.space, study.rng("conformance", stream)
    drawn = [space.draw(space.box, rng) for _ in range(designs)]
    study.gateway.run(sbb.Runs(point, 0, 1 if study.exact else 3, stream) for point in drawn if point is not None)


def _splits(subject: Subject) -> Iterator[tuple[sbb.Subset, list[sbb.Subset] | None]]:
    """Checked splits along random dives, from the whole box and from random boxes inside it."""
    space, rng = subject.study.problem.space, np.random.default_rng(0)
    for dive in subject.in_time(range(_DIVES)):
        corners = rng.integers(space.box.low, space.box.high, (2, len(space.variables)), endpoint=True)
        inner = sbb.Subset(tuple(corners.min(axis=0).tolist()), tuple(corners.max(axis=0).tolist()))
        subset = space.tighten(inner if dive % 2 else space.box)
        for _ in subject.in_time(range(_DEPTH)):
            if subset is None or subset.is_point:
                break
            pieces = subject.plugin.split(subset, subject.study)
            if pieces is not None and (flaw := _flaw(subset, pieces)):
                raise Fault(f"the split of {subject.describe(subset)}, which is {subset}, {flaw}")
            yield subset, pieces and list(pieces)
            subset = space.tighten(pieces[rng.integers(len(pieces))]) if pieces else None


def _flaw(subset: sbb.Subset, pieces: Sequence[sbb.Subset]) -> str | None:
    if not isinstance(pieces, Sequence) or not all(isinstance(piece, sbb.Subset) for piece in pieces):
        return f"is {pieces!r:.80}. Return a list of sbb.Subset, or None."
    for piece in pieces:
        if not all(low <= high for low, high in zip(piece.low, piece.high, strict=True)):
            return f"has the empty piece {piece}. Both ends of a side are included, so low must not exceed high."
        if piece.low not in subset or piece.high not in subset:
            return f"has the piece {piece}, which reaches outside it. A subset holds positions, not values."
        if piece == subset:
            return "does not shrink: one piece is the whole subset. Return None for a subset that you cannot split."
    for one, other in itertools.combinations(pieces, 2):
        if (shared := tuple(map(max, one.low, other.low))) in one and shared in other:
            return f"is not disjoint: two pieces hold the point {shared}. Both ends of a side are included."
    if missing := subset.size - sum(piece.size for piece in pieces):
        return f"does not cover it: {missing:,} of its {subset.size:,} points are in no piece, and one may be the best."
    return None
