"""The contract of an executor."""

from __future__ import annotations

import sbbcore as sbb

from ._subject import Fault, Subject


def returns_each_result_once_under_its_index(subject: Subject) -> bool:
    for items in ([7], list(range(40, 0, -1))):
        _verify(subject, items)
    return True


def forgets_work_that_was_abandoned(subject: Subject) -> bool:
    abandoned = subject.plugin.map(_square, subject.study.sampler, list(range(100, 140)))
    next(abandoned)
    abandoned.close()
    _verify(subject, list(range(40)))
    return True


def _verify(subject: Subject, items: list[int]) -> None:
    sampler = subject.study.sampler
    pairs = sorted(subject.plugin.map(_square, sampler, items), key=lambda pair: pair[0])
    expected = [(index, _square(sampler, item)) for index, item in enumerate(items)]
    if pairs != expected:
        wrong = next((pair for pair in pairs if pair not in expected), f"{len(pairs)} results")
        raise Fault(f"for {len(items)} items it gave {wrong}. Yield (index, function(sampler, item)) once for each.")


def _square(sampler: sbb.Sampler, item: int) -> tuple[str, int]:
    return type(sampler).__name__, item * item
