"""The three ways in which a model takes its randomness: a generator, a seed, or the global generators."""

from __future__ import annotations

import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

import sbbcore as sbb

from ._outputs import Outputs, as_outputs
from ._signature import check_names, convention, misuse

Source = int | np.random.Generator

_TURN = threading.RLock()  # a process has one pair of global generators, so its threads take turns with them


class SeededSampler(ABC):
    """After its `leading` arguments the model takes a `seed`, a generator, or nothing, if it uses the global ones.

    To seed those takes longer than a quick model does. So one that takes a seed or a generator goes without, unless
    its first call shows that it uses them too.
    """

    def __init__(self, model: Callable[..., Any], leading: Sequence[str], *, always_globals: bool) -> None:
        self._model = model
        self._convention = convention(model, leading)
        self._uses_globals: bool | None = True if always_globals or self._convention.takes is None else None

    @property
    def users_function(self) -> Callable[..., Any]:
        return self._model

    @abstractmethod
    def _run(self, x: dict[str, Any], source: Source) -> Any:
        """One replication, in which the model is called through `_call`."""

    def _call(self, leading: Sequence[Any], source: Source) -> Any:
        """Call the model. The design is the last of the leading arguments."""
        how = self._convention
        try:
            if how.takes is None:
                return self._model(*leading)
            if how.keyword:
                return self._model(*leading, **{how.name: source})
            return self._model(*leading, *how.defaults, source)
        except Exception as error:
            if hint := misuse(how, leading[-1], error):
                error.add_note(hint)
            raise

    def check_names(self, problem: sbb.Problem) -> None:
        """Refuse a model that seems to want the problem's variables one by one."""
        check_names(self._convention, [*problem.space.vectors, *problem.space.axes])

    def __call__(self, x: dict[str, Any], seed: int) -> Outputs:
        """One replication, such as the one that an error names."""
        if self._uses_globals is None:
            return self._traced(x, seed)[0]
        if not self._uses_globals:
            return as_outputs(self._run(x, self._source(seed)))
        with global_generators(self._global_seed(seed)):
            return as_outputs(self._run(x, self._source(seed)))

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> Outputs:
        return self(x, replication.seed)

    def probe(self, x: dict[str, Any], replication: sbb.Replication) -> tuple[Outputs, bool]:
        """`sample`, and whether the model took the seed or drew from a generator that was seeded for it."""
        return self._traced(x, replication.seed)

    def _traced(self, x: dict[str, Any], seed: int) -> tuple[Outputs, bool]:
        source = self._source(seed)
        with global_generators(self._global_seed(seed)):
            source_before, globals_before = _state_of(source), _global_states()
            outputs = as_outputs(self._run(x, source))
            uses_globals = _global_states() != globals_before
        self._uses_globals = self._uses_globals or uses_globals
        return outputs, uses_globals or self._convention.takes == "seed" or _state_of(source) != source_before

    def _source(self, seed: int) -> Source:
        return np.random.default_rng(seed) if self._convention.takes == "rng" else seed

    def _global_seed(self, seed: int) -> int:
        """Under the seed that it is given, a model's own `random.Random(seed)` would repeat the global draws."""
        return 2**32 - 1 - seed if self._convention.takes == "seed" else seed


@contextmanager
def global_generators(seed: int | None) -> Iterator[None]:
    """Seed `random` and `numpy.random`, which `scipy.stats` draws from too, and restore them afterwards."""
    with _TURN:
        python_state = random.getstate()
        numpy_state = np.random.get_state()
        random.seed(seed)
        np.random.seed(seed)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)


def _global_states() -> tuple[object, ...]:
    numpy_state: Any = np.random.get_state()
    _, words, position, *_ = numpy_state
    return random.getstate(), words.tobytes(), position


def _state_of(source: Source) -> object:
    """Spawning a child leaves the state alone, and shows in the seed sequence."""
    if isinstance(source, np.random.Generator):
        return source.bit_generator.state, repr(source.bit_generator.seed_seq)
    return source
