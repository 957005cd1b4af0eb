"""The dispatcher, over a pool in this process whose faults are scripted."""

import copyreg
import threading
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.executors import _shipping
from sbbplugins.executors._dispatch import Dispatcher
from tests.plugins.executors.rig import VARIABLES, bowl


class Scripted:
    size, least_seconds = 3, 10.0

    def __init__(self, fault=lambda indices: None):
        self.fault, self.held, self.sent = fault, [], []

    def start(self, model):
        self.receiver = _shipping.Receiver(model)
        return self

    def has_room(self):
        return len(self.held) < self.size

    def send(self, indices, chunk):
        self.held.append((indices, chunk))
        self.sent.append(indices)

    def collect(self, wanted):
        indices, chunk = self.held.pop()
        yield indices, self.fault(indices) or self.receiver.perform(chunk)

    def abandon(self):
        self.held.clear()


def dispatch(pool, function, items, sampler="model", variables=VARIABLES, **options):
    dispatcher = Dispatcher(sbb.Problem(bowl, variables), sbb.Options(**options), pool.start)
    pairs = sorted(dispatcher.map(function, sampler, items))
    assert [index for index, _ in pairs] == list(range(len(items)))
    return [result for _, result in pairs]


def negated(sampler, item):
    return -item


@settings(max_examples=15)
@given(st.integers(0, 200), st.sets(st.integers(0, 200), max_size=5), st.sets(st.integers(0, 30), max_size=2))
def test_only_items_that_kill_their_worker_fail(count, poison, accidents):
    death, turns = sbb.Failure("died"), iter(range(10**6))
    pool = Scripted(lambda indices: death if next(turns) in accidents or poison & set(indices) else None)
    assert dispatch(pool, negated, range(count)) == [death if item in poison else -item for item in range(count)]


def test_cheap_items_go_in_chunks():
    pool = Scripted()
    dispatch(pool, negated, range(5000))
    assert len(pool.sent) < 500


def test_a_chunk_that_proves_dear_is_handed_in_early_and_finished_later(monkeypatch):
    monkeypatch.setattr(_shipping, "SLICE", 0.0)
    pool = Scripted()
    assert dispatch(pool, negated, range(50)) == [-item for item in range(50)]
    assert [indices.start for indices in sorted(pool.sent, key=min)] == list(range(50))


def test_a_timed_item_goes_alone_and_hangs_only_once():
    late = sbb.Failure("hung", kind="timeout")
    pool = Scripted(lambda indices: late if 7 in indices else None)
    assert dispatch(pool, negated, range(20), timeout=1)[6:9] == [-6, late, -8]
    assert Counter(pool.sent) == Counter(range(item, item + 1) for item in range(20))


def test_labels_keep_their_identity():
    rules = [object(), lambda: None]
    items = [{"rule": rule} for rule in rules]
    assert dispatch(Scripted(), lambda own, x: own.index(x["rule"]), items, rules, {"rule": rules}) == [0, 1]


def test_an_error_comes_back_as_it_was_raised():
    with pytest.raises(ZeroDivisionError) as caught:
        dispatch(Scripted(), lambda _, item: 1 / item, [1, 0])
    assert "test_dispatch.py" in caught.value.__notes__[0]


class FussyError(Exception):
    def __init__(self, one, other):
        super().__init__(one + other)


def fussy(sampler, item):
    raise FussyError("no ", "stock")


class Unloadable:
    def __reduce__(self):
        return __import__, ("a_module_that_no_worker_has",)


@pytest.mark.parametrize(
    ("function", "item", "sampler", "words"),
    [
        (negated, 1, threading.Lock(), "the model cannot be sent.*lock.*inside the objective"),
        (negated, 1, Unloadable(), "cannot load the model.*a_module_that_no_worker_has"),
        (negated, threading.Lock(), None, "work cannot be sent"),
        (lambda *_: threading.Lock(), 1, None, "cannot send its results"),
        (fussy, 1, None, "FussyError.*no stock"),
    ],
)
def test_what_cannot_travel_is_explained(function, item, sampler, words, monkeypatch):
    monkeypatch.delitem(copyreg.dispatch_table, FussyError, raising=False)  # importing Dask teaches it to travel
    with pytest.raises(sbb.Error, match=words):
        dispatch(Scripted(), function, [item], sampler)


@pytest.mark.parametrize("workers", [0, -1, 2.5, True, "four", "localhost:8786", 10**6, [2]])
def test_bad_workers_are_refused(workers):
    with pytest.raises(sbb.Error, match=r"(?s)whole number from 1 to.*Client"):
        sbb.minimize(bowl, VARIABLES, workers=workers)
