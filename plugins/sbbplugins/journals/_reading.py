"""A checkpoint as a record of runs. The file is only read, so it may be read-only, or in use by a run."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from attrs import frozen

import sbbcore as sbb
from sbbplugins.journals._editions import Edition, Editions
from sbbplugins.journals._identity import is_exact
from sbbplugins.journals._store import Store, is_foreign
from sbbplugins.journals._values import Values, values_then

HEADER = "study"  # no other key is bare text
REUSE = ("reuse",)  # what the core keeps of a study that this one has reused
_COPIES = 8  # that are tried. A run commits twice a second, so a copy is seldom torn
_PAUSE = 0.1  # seconds between them
_TABLES = {".csv", ".tsv", ".tab", ".txt", ".gz", ".xlsx", ".xls", ".ods"}


class StoredRun(NamedTuple):
    """The `positions` are among the checkpoint's own values. A failure has a list for its `outcome`."""

    stream: str
    replication: int
    positions: sbb.Point
    outcome: Any


@frozen
class Record:
    """A study's own `runs`, and those that it has `reused`. All their seeds derive from `root`.

    They are those of one `edition` of the model.
    """

    path: Path
    edition: Edition
    root: int
    tag: str
    values: Values
    runs: list[StoredRun]
    reused: list[StoredRun]

    def design(self, positions: sbb.Point) -> dict[str, Any]:
        return {name: values[at] for (name, values), at in zip(self.values.items(), positions, strict=True)}

    @property
    def answer(self) -> sbb.Point | None:
        """The most observed of the designs whose value was estimated; of all designs, if the run did not get so far."""
        counts = Counter(run.positions for run in self.runs or self.reused)
        valued = {run.positions for run in self.runs if run.stream.startswith("value")}
        return max(sorted(valued or counts), key=counts.__getitem__, default=None)


def as_path(given: object) -> Path | None:
    name = os.fsdecode(given) if isinstance(given, str | os.PathLike) else ""
    return Path(os.path.expanduser(name)) if name and "\0" not in name else None


def holds_a_table(path: Path) -> bool:
    """By its ending, since a checkpoint that is damaged must be reported as one."""
    return path.suffix.lower() in _TABLES and (not path.is_file() or is_foreign(path) or not path.stat().st_size)


def holds_exact_run(checkpoint: object) -> bool | None:
    """Whether the checkpoint's run used every listed scenario. None if there is no such file, or no study in it."""
    path = as_path(checkpoint)
    with suppress(sbb.Error):  # the run's own journal will report what is wrong with the file
        if path and (header := _entries(path).get(HEADER)):
            return is_exact(json.loads(header)["problem"])
    return None


def read(given: str | os.PathLike[str], problem: sbb.Problem, edition: int | None = None) -> Record:
    """The problem must have the same variables, though their values may differ. The usual edition ran last."""
    path = as_path(given)
    if path is None:
        raise sbb.Error(f"expected the path of a checkpoint, not {given!r:.80}.")
    entries = _entries(path)
    if HEADER not in entries:
        raise _error(path, "holds no study")
    header = json.loads(entries[HEADER])
    values = values_then(header, problem)
    if values is None:
        advice = "Resume it once with its own problem, which writes them into it."
        raise _error(path, "has other variables than this problem, and does not say which", advice)
    if values.keys() != problem.space.axes.keys():
        raise _error(path, f"is of another model, whose variables are {', '.join(values)}")
    editions = Editions.of(header)
    if edition not in (None, *range(len(editions.known))):
        raise _error(path, f"has no edition {edition!r}", f"Give a number from 0 to {len(editions.known) - 1}.")
    editions.current = editions.current if edition is None else int(edition)
    keys = ((tuple(json.loads(key)), value) for key, value in entries.items() if key != HEADER)
    skipped = len(editions.prefix)
    own = [(key[skipped:], value) for key, value in keys if key[:skipped] == editions.prefix]
    runs = [StoredRun(key[1], key[2], tuple(key[3]), json.loads(value)) for key, value in own if key[0] == "run"]
    reuse = {key: json.loads(value) for key, value in own if key[:1] == REUSE}
    reused = reuse.get((*REUSE, "runs"), [])
    return Record(
        path,
        editions.edition,
        root=int(header["seed"]),
        tag=reuse[REUSE]["tag"] if REUSE in reuse else "",
        values=values,
        runs=sorted((run for run in runs if run.stream != "reference"), key=_order),
        reused=[StoredRun(stream, index, tuple(point), outputs) for stream, index, point, outputs in reused],
    )


def _order(run: StoredRun) -> tuple[Any, ...]:
    """The search first, and the streams' numbers by size."""
    return run.stream != sbb.SEARCH, run.stream.startswith("value"), len(run.stream), run[:3]


def _entries(path: Path) -> dict[str, str]:
    """From a copy, since SQLite would want a lock on the file, and would write to it to undo an unfinished commit."""
    if not path.is_file():
        raise _error(path, "is a folder" if path.is_dir() else "does not exist")
    try:
        if is_foreign(path):
            raise _error(path, "is damaged, or is a file of another kind")
        for _ in range(_COPIES - 1):
            before = path.stat().st_mtime_ns
            try:
                return _entries_of_a_copy(path)
            except sbb.Error:
                time.sleep(_PAUSE)
                if path.stat().st_mtime_ns == before:  # no commit has torn the copy
                    raise
        return _entries_of_a_copy(path)
    except OSError as cause:
        raise _error(path, f"cannot be read ({cause})", "Check its permissions.") from cause


def _entries_of_a_copy(path: Path) -> dict[str, str]:
    with tempfile.TemporaryDirectory(prefix="sbbcore-") as folder:
        copy = Path(folder) / "copy.db"
        shutil.copyfile(path, copy)
        with suppress(FileNotFoundError):  # no commit is under way
            shutil.copyfile(f"{path.resolve()}-journal", f"{copy}-journal")
        store = Store(copy, copy_of=path)
        try:
            return store.entries()
        finally:
            store.close()


def _error(path: Path, what: str, advice: str = "Name the checkpoint of an earlier study of this model.") -> sbb.Error:
    return sbb.Error(f"the checkpoint {path} {what}. {advice}")
