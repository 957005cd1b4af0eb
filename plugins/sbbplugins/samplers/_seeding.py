"""The three ways in which a model takes its randomness, told apart by its signature."""

from __future__ import annotations

import inspect
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from typing import Any

import numpy as np

import sbbcore as sbb

Source = int | np.random.Generator


class SeededSampler(ABC):
    """After its `leading` arguments the model takes a `seed`, a generator, or nothing, if it uses the global ones."""

    def __init__(self, model: Callable[..., Any], leading: Sequence[str], *, always_globals: bool) -> None:
        self._model = model
        self._style, self._by_keyword = _style(model, leading)
        self._seeds_globals = always_globals or self._style is None

    @abstractmethod
    def _run(self, x: dict[str, Any], source: Source) -> Any: ...

    def _call(self, leading: Sequence[Any], source: Source) -> Any:
        if self._style is None:
            return self._model(*leading)
        return self._model(*leading, **{self._style: source}) if self._by_keyword else self._model(*leading, source)

    def __call__(self, x: dict[str, Any], seed: int) -> float | Mapping[str, Any]:
        """One replication, such as the one that an error names."""
        source = np.random.default_rng(seed) if self._style == "rng" else seed
        if not self._seeds_globals:
            return _as_outputs(self._run(x, source))
        with _global_generators(seed):
            return _as_outputs(self._run(x, source))

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> float | Mapping[str, Any]:
        return self(x, replication.seed)

    def probe(self, x: dict[str, Any], replication: sbb.Replication) -> tuple[float | Mapping[str, Any], str]:
        """`sample`, and a trace of the randomness used. Equal traces under two seeds show that the seed is ignored."""
        source = replication.rng() if self._style == "rng" else replication.seed
        with _global_generators(replication.seed if self._seeds_globals else None):
            before = _states(source)
            outputs = _as_outputs(self._run(x, source))
            moved = [state for state in _states(source) if state not in before]
        return outputs, blake2b(repr([moved, source if self._style == "seed" else None]).encode()).hexdigest()


def _style(model: Callable[..., Any], leading: Sequence[str]) -> tuple[str | None, bool]:
    """What the model takes, and whether by keyword."""
    try:
        signature = inspect.signature(model)
    except ValueError:  # some compiled functions have none
        return "rng", False
    parameters = signature.parameters.values()
    keywords = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY and each.name in ("seed", "rng")]
    positional = [each for each in parameters if each.kind < each.KEYWORD_ONLY]
    following = [
        each.name for at, each in enumerate(positional) if at == len(leading) or each.kind is each.VAR_POSITIONAL
    ]
    try:
        signature.bind(*leading, *([] if keywords else following[:1]), **dict.fromkeys(keywords[:1]))
    except TypeError:
        forms = " or ".join(f"({', '.join([*leading, *last])})" for last in (["rng"], ["seed"], []))
        name = getattr(model, "__name__", "the model")
        raise sbb.Error(f"{name} takes {signature}, but must take {forms}. Wrap it in a function that does.") from None
    names = keywords or following
    return ("seed" if names[0] == "seed" else "rng") if names else None, bool(keywords)


@contextmanager
def _global_generators(seed: int | None) -> Iterator[None]:
    """Seed `random` and `numpy.random`, which `scipy.stats` draws from too, and restore them afterwards."""
    before = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])


def _states(source: Source) -> list[object]:
    legacy: Any = np.random.get_state()
    states: list[object] = [random.getstate(), (legacy[1].tobytes(), *legacy[2:])]
    if isinstance(source, np.random.Generator):
        states.append((source.bit_generator.state, repr(source.bit_generator.seed_seq)))
    return states


def _as_outputs(returned: Any) -> float | Mapping[str, Any]:
    """A named tuple, a pandas Series or a one-row DataFrame as a mapping. Anything else is left alone."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if isinstance(returned, float | dict) or not hasattr(returned, "iloc"):
        return returned  # type: ignore[no-any-return]
    if returned.ndim == 2 and len(returned) != 1:
        raise sbb.Error(f"It returned a DataFrame of {len(returned)} rows. Return one row: one replication's outputs.")
    return dict((returned.iloc[0] if returned.ndim == 2 else returned).items())
