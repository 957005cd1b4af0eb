"""The contract of an executor."""

from __future__ import annotations

import sbbcore as sbb

from ._subject import Fault, Subject

_MANY = 40  # items: more than a few workers take at once


def returns_each_result_once_under_its_index(subject: Subject) -> bool:
    for items in ([7], list(range(_MANY, 0, -1))):
        _verify(subject, items)
    return True


def forgets_work_that_was_abandoned(subject: Subject) -> bool:
    abandoned = subject.plugin.map(_square, subject.study.sampler, list(range(100, 100 + _MANY)))
    next(abandoned)
    abandoned.close()
    _verify(subject, list(range(_MANY)))
    return True


def _verify(subject: Subject, items: list[int]) -> None:
    sampler = subject.study.sampler
    returned = subject.plugin.map(_square, sampler, items)
    pairs = sorted(filter(None, returned), key=lambda pair: pair[0])
    expected = [(index, _square(sampler, item)) for index, item in enumerate(items)]
    if pairs != expected:
        unexpected = [pair for pair in pairs if pair not in expected]
        wrong = unexpected[0] if unexpected else f"{len(pairs)} results"
        raise Fault(f"for {len(items)} items it gave {wrong}. Yield (index, function(sampler, item)) once for each.")


def _square(sampler: sbb.Sampler, item: int) -> tuple[str, int]:
    return type(sampler).__name__, item * item
