"""Watching the generators that one call of a model uses, and steering them in another.

A generator can be made in many ways: by any name, inside a library, as a copy, or by reseeding an old one. So the watch
is kept where none of them can pass it by. Every draw from numpy takes the generator's lock, and every seeding of
Python's ends by setting an attribute.
"""

from __future__ import annotations

import gc
import inspect
import pickle
import random
import sys
import threading
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from hashlib import blake2b
from typing import Any

import numpy as np
from attrs import frozen

from ._model_state import is_library

_MOST_DRAWS = 2000  # that are recorded in one call, at up to 3 kB each
_FIRST_USES = 3  # of a numpy generator's lock that are recorded: the first may only be to set its state
_TWISTER_WORDS = 624
_TWISTER_MULTIPLIER = 1812433253


@frozen
class Draw:
    """A generator was about to be drawn from in this pickled `state`.

    It was made or seeded at that `place`, which is None for one of Python's that was only found so.
    """

    kind: str
    state: bytes
    place: str | None

    @property
    def digest(self) -> str:
        return blake2b(self.state, digest_size=8).hexdigest()


@frozen
class Steering:
    """Each generator is put in the state that it had in the `earlier` call. One whose digest is among the `suspects`
    then skips `shift` numbers, which is as good as another seed."""

    earlier: Sequence[Draw] = ()
    suspects: Set[str] = frozenset()
    shift: int = 0


UNSTEERED = Steering()


class Watch:
    """`draws` are the first of each generator, in order and before any steering.

    `draws_aside` are those of threads that start meanwhile. They come in no fixed order, so they can only be shifted.
    """

    def __init__(self, steering: Steering) -> None:
        self._steering = steering
        self._thread = threading.get_ident()
        self._unwatched = {thread.ident for thread in threading.enumerate()} - {self._thread}
        self._is_open = False
        self.draws: list[Draw] = []
        self.draws_aside: list[Draw] = []

    @contextmanager
    def over(self, kept: Sequence[object]) -> Iterator[None]:
        """The generators that are `kept` from before, the global ones, and all that are made meanwhile."""
        found = [(each, _state(each)) for each in map(_source, kept)] if self._steering.suspects else []
        with self._over_numpy([np.random.mtrand._rand, *kept]), self._over_python():
            self._is_open = True
            for generator in [random._inst, *kept]:
                if isinstance(generator, random.Random):
                    self.see(generator, None)
            try:
                yield
            finally:
                self._is_open = False
                for generator, state in found:  # a shift must not outlast the call
                    _set_state(generator, state)

    @contextmanager
    def _over_python(self) -> Iterator[None]:
        seed, setstate = random.Random.seed, random.Random.setstate

        def set_attribute(generator: random.Random, name: str, value: object) -> None:
            object.__setattr__(generator, name, value)
            if sys._getframe(1).f_code is seed.__code__:
                self.see(generator, _place())

        def set_state(generator: random.Random, state: Any) -> None:
            setstate(generator, state)
            self.see(generator, _place())

        with _replaced(random.Random, "__setattr__", set_attribute), _replaced(random.Random, "setstate", set_state):
            yield

    @contextmanager
    def _over_numpy(self, kept: Sequence[object]) -> Iterator[None]:
        generators = [each for each in kept if isinstance(each, np.random.Generator | np.random.RandomState)]
        generators = [each for each in generators if type(_source(each)).__module__.startswith("numpy.")]
        module: Any = np.random.bit_generator
        name = "RLock" if hasattr(module, "RLock") else "Lock"  # the former since numpy 2.4
        try:
            with _replaced(module, name, lambda: _WatchingLock(self)):
                _renew_locks(generators)
                yield
        finally:
            _renew_locks(generators)

    @property
    def is_watching(self) -> bool:
        has_room = len(self.draws) + len(self.draws_aside) < _MOST_DRAWS
        return self._is_open and has_room and threading.get_ident() not in self._unwatched

    def see(self, generator: Any, place: str | None) -> None:
        """Record the generator as it is, and steer it."""
        if not self.is_watching:
            return
        thread = threading.get_ident()
        self._unwatched.add(thread)  # to read or set its state may take its lock
        draw = Draw(type(generator).__name__, pickle.dumps(_state(generator)), place)
        is_aside = thread != self._thread
        earlier = () if is_aside else self._steering.earlier[len(self.draws) :][:1]
        (self.draws_aside if is_aside else self.draws).append(draw)
        if earlier and earlier[0].kind == draw.kind:
            draw = earlier[0]
            _set_state(generator, pickle.loads(draw.state))
        if place is not None and draw.digest in self._steering.suspects:
            _skip(generator, self._steering.shift)
        self._unwatched.remove(thread)


class _WatchingLock:
    """A numpy generator's lock, which shows the generator to the watch before its first draws."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._lock = threading.RLock()
        self.owner: Any = None
        self._place = _place()
        self._uses = 0
        self._is_busy = False
        self.acquire = self._lock.acquire
        self.release = self._lock.release

    def __enter__(self) -> None:
        if self._uses < _FIRST_USES and not self._is_busy and self._watch.is_watching:
            self._uses += 1
            self.owner = self.owner or self._find_owner()
            self._watch.see(self.owner, self._place or _place())
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()
        if isinstance(self.owner, np.random.MT19937) and not self._is_busy and self._watch.is_watching:
            self._is_busy = True
            if _is_just_seeded(self.owner.state["state"]):  # as by numpy.random.seed, which keeps the generator
                self._uses = 0
                self._place = _place()
            self._is_busy = False

    def _find_owner(self) -> Any:
        """Most were made a moment ago, and are among the youngest objects."""
        for generation in range(3):
            # An iterator that was made before the list would be in it, and that circle would keep them all alive.
            for each in gc.get_objects(generation):
                if issubclass(type(each), np.random.BitGenerator) and each.lock is self:
                    return each
        raise LookupError("no generator has this lock")


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    former = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, former)


def _renew_locks(generators: Sequence[np.random.Generator | np.random.RandomState]) -> None:
    """Only its constructor gives a generator a lock, so that is run again, and the state is put back."""
    for generator in generators:
        is_legacy = isinstance(generator, np.random.RandomState)
        own: Any = generator
        bits = _source(own)
        state = own.get_state(legacy=False) if is_legacy else bits.state  # the former may hold a spare normal value
        type(bits).__init__(bits, bits.seed_seq)
        if isinstance(bits.lock, _WatchingLock):
            bits.lock.owner = bits
        if is_legacy:
            np.random.RandomState.__init__(own, bits)
            own.set_state(state)
        else:
            np.random.Generator.__init__(own, bits)
            bits.state = state


def _is_just_seeded(state: Any) -> bool:
    """By either routine of Matsumoto and Nishimura's reference code: from a number, or from an array."""
    first, second = state["key"][:2].tolist()
    is_from_number = second == (_TWISTER_MULTIPLIER * (first ^ (first >> 30)) + 1) % 2**32
    return bool(state["pos"] == _TWISTER_WORDS and (is_from_number or first == 2**31))


def _source(generator: Any) -> Any:
    """What holds its state."""
    return getattr(generator, "_bit_generator", generator)


def _twister(generator: random.Random) -> Any:
    """A subclass, such as SimOpt's generator, may have methods of its own in place of the Mersenne Twister's."""
    return super(random.Random, generator)


def _state(generator: Any) -> Any:
    """Python's generator may hold a spare normal value."""
    if isinstance(generator, random.Random):
        return _twister(generator).getstate(), getattr(generator, "gauss_next", None)
    return generator.state


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        words, vars(generator)["gauss_next"] = state
        _twister(generator).setstate(words)
    else:
        generator.state = state


def _skip(generator: Any, count: int) -> None:
    if isinstance(generator, random.Random):
        _twister(generator).getrandbits(32 * count)
        vars(generator)["gauss_next"] = None
    else:
        generator.random_raw(count)


def _place() -> str:
    """The line of the user's own code that is running, if there is one."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != f"{__package__}._probe":
        if not is_library(frame.f_code.co_filename):
            return f"line {frame.f_lineno} of {frame.f_code.co_filename}"
        frame = frame.f_back
    return ""
