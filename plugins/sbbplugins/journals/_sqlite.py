"""The journal behind `checkpoint=FILE`. Keys and values are JSON, so opening a file runs none of its content."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.journals._identity import identity
from sbbplugins.journals._spot_check import Rerun, first_change, references
from sbbplugins.journals._store import Store

_HEADER = "study"  # no other key is bare text
_OBSERVATIONS = '[[]"run",* {*'  # a key that starts with "run", and a value that holds outputs
_SPOT_CHECKS = 6


class SqliteJournal:
    """Keeps a run's observations and failures, and what its plugins ask to recall, in one SQLite file."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        given = options.checkpoint
        if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in os.fsdecode(given):
            raise sbb.Decline(f"it needs `checkpoint` to be the path of a file, not {given!r}.")
        self._problem, self._options, self._path = problem, options, Path(os.path.expanduser(os.fsdecode(given)))
        self._store: Store | None = None
        self._is_new = False

    def open(self, sampler: sbb.Sampler, seed: int, rerun: Rerun) -> int:
        parts = identity(self._problem, sampler)
        store = self._store = Store(self._path)
        if (text := store.get(_HEADER)) is None:
            for key, outputs in references(self._problem, sampler, seed, rerun).items():
                self.write(key, outputs)
            store.put(_HEADER, _encode({"seed": seed, "problem": parts}))
            store.commit()
            self._is_new = True
            return seed
        header = json.loads(text)
        if changed := [name for name, digest in header["problem"].items() if parts.get(name) != digest]:
            raise store.error(f"belongs to another problem, which differs in its {' and '.join(changed)}")
        seed = int(header["seed"])
        if self._options.seed not in (None, seed):
            raise store.error(f"was made with seed {seed}", "Leave the seed out to resume, or give another path.")
        entries = [(json.loads(key), json.loads(value)) for key, value in store.spread(_OBSERVATIONS, _SPOT_CHECKS)]
        tasks = [(self._problem.space.decode(key[3]), sbb.Replication(seed, *key[1:3])) for key, _ in entries]
        if tasks and (change := first_change(self._problem, tasks, [value for _, value in entries], rerun)):
            raise store.error(f"was made by a model that has changed since: {change}")
        return seed

    def read(self, key: tuple[Any, ...]) -> Any:
        assert self._store is not None
        if self._is_new and key[0] == "run":  # the gateway holds what this run has observed
            return None
        text = self._store.get(_encode(key))
        value = None if text is None else json.loads(text)
        if key[0] == "run" and isinstance(value, list):
            return value[:3] if self._still_stands(*value[2:]) else None
        return value

    def _still_stands(self, kind: str, timeout: float | None) -> bool:
        """A hang is not risked again unless it is given more time. A fault that ended the run may have been mended."""
        if kind == "timeout":
            return (self._options.timeout or 0) <= (timeout or 0)
        return kind == "infeasible" or self._options.on_failure == "exclude"

    def write(self, key: tuple[Any, ...], value: Any) -> None:
        assert self._store is not None
        if key[0] == "run" and isinstance(value, list):
            if value[2] == "mismatch" or not (value[2] == "timeout" or self._still_stands(value[2], None)):
                return
            value = [*value, self._options.timeout]
        self._store.put(_encode(key), _encode(value))

    def close(self) -> None:
        if self._store is not None:
            store, self._store = self._store, None
            with suppress(KeyboardInterrupt):  # the run is over, and its result must not be lost now
                store.close()


def _from_numpy(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise sbb.Error(f"a checkpoint holds only what is fit for JSON, and a plugin gave it {value!r:.80}.")
    return value.tolist()


_encode = json.JSONEncoder(separators=(",", ":"), default=_from_numpy, check_circular=False).encode
