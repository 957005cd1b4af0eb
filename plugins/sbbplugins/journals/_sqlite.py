"""The journal behind `checkpoint` and `reuse`. Keys and values are JSON, so opening a file runs none of its content.

A replication's key is ["run", stream, index, point]. Its value is its outputs by name, or a failure as
[reason, advice, kind, the timeout that was in force]. Once the model has been edited, keys start with "edition" and
its number.
"""

from __future__ import annotations

import json
import warnings
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

import sbbcore as sbb
from sbbplugins.journals._earlier import earlier_study
from sbbplugins.journals._editions import Edition, Editions, Fingerprint
from sbbplugins.journals._identity import identity
from sbbplugins.journals._reading import HEADER, REUSE, as_path, holds_a_table, read
from sbbplugins.journals._spot_check import Rerun, Unrepeatable, at_each_design, first_change, references, spread
from sbbplugins.journals._store import Store
from sbbplugins.journals._terms import terms_of
from sbbplugins.journals._values import describe
from sbbplugins.tables import own_runs


class SqliteJournal:
    """Keeps a run's observations and failures, and what its plugins ask to recall, in one SQLite file."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._path = as_path(options.checkpoint)
        only_reads = options.checkpoint is None and not isinstance(options.reuse, sbb.Study | sbb.Sequel | None)
        if self._path is None and not only_reads:
            raise sbb.Decline(f"it needs `checkpoint` to be the path of a file, not {options.checkpoint!r}.")
        self._problem = problem
        self._options = options
        self._store: Store | None = None
        self._is_new = False
        self._header: dict[str, Any] = {}
        self._editions = Editions([], 0)
        self._sampler: sbb.Sampler | None = None
        self._parts: Fingerprint = {}  # of the model, when this run began
        self._has_run = False
        self._is_outside = any(getattr(each, "is_outside", False) for each in options.use)  # it cannot be checked

    def earlier(self, rerun: Rerun) -> dict[str, Any]:
        """The study that `reuse` names, once the model is seen to be the same. Or a table of the user's own runs."""
        rerun = _cannot_rerun if self._is_outside else rerun
        reuse = self._options.reuse
        path = as_path(reuse)
        if isinstance(reuse, list | dict) or hasattr(reuse, "itertuples") or (path and holds_a_table(path)):
            return own_runs(path or reuse, self._problem)
        if path is None:
            raise sbb.Error(
                f"reuse must be the path of a checkpoint or a CSV file, or a table of runs, not {reuse!r:.80}."
            )
        if self._path is not None and _are_one_file(path, self._path):
            raise sbb.Error("`reuse` is only read, so `checkpoint` must be another file. To resume, give only that.")
        record = read(path, self._problem)
        is_same_code = record.edition.is_known_as(self._fingerprint())
        return earlier_study(record, self._problem, rerun, is_same_code=is_same_code)

    def open(self, sampler: sbb.Sampler, seed: int, rerun: Rerun) -> int:
        """Start a file with this seed, or check that the file is of this study. Gives the seed to go on with."""
        assert self._path is not None
        rerun = _cannot_rerun if self._is_outside else rerun
        digests = identity(self._problem, sampler)
        store = self._store = Store(self._path)
        self._sampler = sampler
        self._parts = self._fingerprint()
        if (text := store.get(HEADER)) is None:
            header: dict[str, Any] = {"seed": seed, "problem": digests}
            is_resumed = False
        else:
            header = json.loads(text)
            seed = int(header["seed"])
            self._editions = Editions.of(header)
            self._check_study(store, header, digests)
            is_resumed = self._resumes(store, seed, rerun)
        if not is_resumed:
            searched = self._search_that_stands(store, seed, rerun) if self._editions.known else {}
            self._editions.add(self._parts)
            for key, outputs in {**searched, **references(self._problem, sampler, seed, rerun)}.items():
                self.write(key, outputs)
            self._is_new = not searched
            self._has_run = False  # the model's state is noted after its first call
        self._header = header | {"variables": describe(self._problem)}
        self._write_header()
        store.commit()
        return seed

    def _check_study(self, store: Store, header: dict[str, Any], digests: dict[str, str]) -> None:
        """A study that reuses another has that one's seed in its header, and its own beside the reused runs."""
        changed = [name for name, digest in header["problem"].items() if digests.get(name) != digest]
        if changed:
            raise store.error(f"belongs to another problem, which differs in its {' and '.join(changed)}")
        reuse = self.read(REUSE)
        if reuse is None and self._options.reuse is not None:  # the core sees whether the two studies fit together
            return
        seed = header["seed"] if reuse is None else reuse["seed"]
        if self._options.seed not in (None, seed):
            raise store.error(f"was made with seed {seed}", "Leave the seed out to resume, or give another path.")

    def _resumes(self, store: Store, seed: int, rerun: Rerun) -> bool:
        """Whether the file has runs of the model as it is now. If so, theirs becomes the current edition."""
        is_same_code = self._editions.turn_to(self._parts)
        edition = self._editions.edition
        if not is_same_code and edition.parts is not None:
            return self._set_aside(f"the model has been edited ({edition.edits(self._parts)[0] or 'model'})")
        if edition.parts is None and terms_of(self._problem).distrusts_first_release:
            return self._set_aside("version 0.1.0 may have solved a model with such large or small numbers wrongly")
        try:
            change = self._change_of_outputs(store, seed, rerun, is_same_code=is_same_code)
        except Unrepeatable:
            unknown = "the file does not say which code made its runs, and the model does not repeat them"
            return is_same_code or self._set_aside(unknown)
        if change:
            raise store.error(f"was made by a model that has changed since: {change}")
        if not is_same_code:
            self._editions.known[self._editions.current] = Edition(self._parts)
        return True

    def _search_that_stands(self, store: Store, seed: int, rerun: Rerun) -> dict[tuple[Any, ...], Any]:
        """The search runs of the model before its edit, if that shows at none of the designs that are tried again, as
        when a crash was mended. They only steer. An exact run has no others, so it keeps none."""
        if getattr(self._sampler, "exact", False):
            return {}
        try:
            if self._change_of_outputs(store, seed, rerun, is_same_code=False):
                return {}
        except Unrepeatable:
            return {}
        keys = [("run", *json.loads(key)[-3:]) for key in self._run_keys(store)]
        return {(*key[:3], tuple(key[3])): self.read(key) for key in keys if key[1] == sbb.SEARCH}

    def _run_keys(self, store: Store) -> list[str]:
        """Those of the current edition whose value holds outputs."""
        start = self._key(("run",)).strip("[]")
        return store.keys(f"[[]{start},* {{*")

    def _set_aside(self, why: str) -> bool:
        warnings.warn(
            f"{why}, so the study in {self._path} starts again, and no earlier run certifies anything. They stay in "
            f"the file, as those of edition {self._editions.current}.",
            stacklevel=2,
        )
        return False

    def _change_of_outputs(self, store: Store, seed: int, rerun: Rerun, *, is_same_code: bool) -> str | None:
        """Code is not all: the model may rest on a library, a program or a database that has changed."""
        keys = self._run_keys(store)
        places = spread(len(keys)) if is_same_code else at_each_design([tuple(json.loads(key)[-1]) for key in keys])
        chosen = [json.loads(keys[at])[-3:] for at in places]
        decode = self._problem.space.decode
        tasks = [(decode(point), sbb.Replication(seed, stream, index)) for stream, index, point in chosen]
        stored = [self.read(("run", *run)) for run in chosen]
        return first_change(self._problem, tasks, stored, rerun) if tasks else None

    def _fingerprint(self) -> Fingerprint:
        from sbbplugins.journals._fingerprint import fingerprint

        return {} if self._is_outside else fingerprint(self._problem.objective, self._problem, self._sampler)

    def _note_state(self) -> None:
        self._editions.edition.note_state(self._parts, self._fingerprint())
        self._write_header()

    def _write_header(self) -> None:
        assert self._store is not None
        text = _encode(self._header | self._editions.for_header())
        if text != self._store.get(HEADER):
            self._store.put(HEADER, text)

    def read(self, key: tuple[Any, ...]) -> Any:
        assert self._store is not None
        if self._is_new and key[0] == "run" and not self._is_outside:  # the gateway holds what this run has observed
            return None
        text = self._store.get(self._key(key))
        if text is None:
            return None
        value = json.loads(text)
        if _is_failure(key, value):
            reason, advice, kind, timeout = value
            return [reason, advice, kind] if self._still_stands(kind, timeout) else None
        return value

    def write(self, key: tuple[Any, ...], value: Any) -> None:
        assert self._store is not None
        if _is_failure(key, value):
            _, _, kind = value
            if not self._is_worth_keeping(kind):
                return
            value = [*value, self._options.timeout]
        self._store.put(self._key(key), _encode(value))
        if key[0] == "run" and not self._has_run:  # now too, since a run that is killed is not closed
            self._has_run = True
            self._note_state()

    def commit(self) -> None:
        """Return only once all that was written is on the disk."""
        assert self._store is not None
        self._store.commit()

    def _key(self, key: tuple[Any, ...]) -> str:
        return _encode((*self._editions.prefix, *key))

    def _still_stands(self, kind: str, timeout: float | None) -> bool:
        """A hang is not risked again unless it is given more time. A fault that ended the run may have been mended."""
        if kind == "timeout":
            return (self._options.timeout or 0) <= (timeout or 0)
        return kind == "infeasible" or self._options.on_failure == "exclude"

    def _is_worth_keeping(self, kind: str) -> bool:
        """Whether a failure of this kind would still stand, were the run resumed with the same options."""
        return kind != "mismatch" and self._still_stands(kind, self._options.timeout)

    def close(self) -> None:
        if self._store is None:
            return
        # The run is over, and its result must not be lost now.
        with suppress(KeyboardInterrupt), closing(self._store):
            if self._header:
                self._note_state()
        self._store = None


def _cannot_rerun(tasks: object) -> NoReturn:
    raise Unrepeatable


def _are_one_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _is_failure(key: tuple[Any, ...], value: Any) -> bool:
    return key[0] == "run" and isinstance(value, list)


def _from_numpy(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise sbb.Error(f"a checkpoint holds only what is fit for JSON, and a plugin gave it {value!r:.80}.")
    return value.tolist()


_encode = json.JSONEncoder(separators=(",", ":"), default=_from_numpy, check_circular=False).encode
