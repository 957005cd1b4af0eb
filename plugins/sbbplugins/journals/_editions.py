"""The editions of a model that one checkpoint has seen. Each has its own runs, and none reads another's."""

from __future__ import annotations

from typing import Any

from attrs import asdict, define, field

Fingerprint = dict[str, str]


@define
class Edition:
    """The digests of the model's `parts` when its first run began. A file of version 0.1.0 has none.

    Its `state` names those that changed while it ran, as counters and caches do. They say nothing about an edit.
    """

    parts: Fingerprint | None = None
    state: list[str] = field(factory=list)

    def edits(self, now: Fingerprint) -> list[str]:
        """The parts that differ, the nearest first. One that was added or removed shows in the part that holds it."""
        state = set(self.state)
        return [way for way in _differing(self.parts or {}, now) if way not in state]

    def is_known_as(self, now: Fingerprint) -> bool:
        return self.parts is not None and not self.edits(now)

    def note_state(self, before: Fingerprint, after: Fingerprint) -> None:
        self.state = sorted({*self.state, *_differing(before, after)})


@define
class Editions:
    """`current` is the number of the one that ran last."""

    known: list[Edition]
    current: int

    @classmethod
    def of(cls, header: dict[str, Any]) -> Editions:
        return cls([Edition(**each) for each in header.get("editions", [{}])], header.get("edition", 0))

    def for_header(self) -> dict[str, Any]:
        return {"editions": list(map(asdict, self.known)), "edition": self.current}

    @property
    def edition(self) -> Edition:
        return self.known[self.current]

    @property
    def prefix(self) -> tuple[Any, ...]:
        """Of the current edition's keys."""
        return ("edition", self.current) if self.current else ()

    def turn_to(self, now: Fingerprint) -> bool:
        """Make the edition with these parts the current one. False if there is none."""
        for number in (self.current, *range(len(self.known))):
            if self.known[number].is_known_as(now):
                self.current = number
                return True
        return False

    def add(self, now: Fingerprint) -> None:
        self.current = len(self.known)
        self.known.append(Edition(now))


def _differing(one: Fingerprint, other: Fingerprint) -> list[str]:
    return [way for way, digest in one.items() if other.get(way, digest) != digest]
