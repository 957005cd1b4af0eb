"""The checkpoint file: text under text keys, in SQLite. Nothing here changes a file that it refuses."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import threading
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import sbbcore as sbb

FORMAT = 1
_APPLICATION = int.from_bytes(b"sbbc")
_TABLE = "CREATE TABLE entries (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) WITHOUT ROWID"
_INTERVAL = 0.5  # seconds between commits, each of which waits for the disk
_RETRY = 10.0  # seconds after a commit that failed, since each try writes all that has piled up
_PATIENCE = 0.5  # seconds to wait for a lock, which a run that has just been killed may still hold
_APPLICATION_IN_HEADER = slice(68, 72)  # where SQLite's file format keeps the application's id
_PRIMARY_CODE = 0xFF  # the bits of an SQLite result code that give its kind
_GOES_ON = "The run goes on, and tries again. Until that works, a crash would lose the newer runs."
_FOREIGN = "is damaged, or is a file of another kind"


class Store:
    """The file is locked while it is open. What is put is committed within a second, also if nothing follows it."""

    def __init__(self, path: Path, *, copy_of: Path | None = None) -> None:
        self._name = copy_of or path
        self._pending: dict[str, str] = {}
        self._due = time.monotonic() + _INTERVAL
        self._warned: set[str] = set()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        if os.path.isdir(path):
            raise self.error("is a folder", "Name a file.")
        if not os.path.isdir(path.parent):
            raise self.error("is in a folder that does not exist", "Create the folder first.")
        with self._explained(), contextlib.ExitStack() as undo:
            if is_foreign(path):
                raise self.error(_FOREIGN)
            undo.enter_context(_locked(path))
            # SQLite puts off closing, and so keeps its lock, for as long as anything refers to a cached statement.
            self._file = sqlite3.connect(
                path.absolute(), timeout=_PATIENCE, check_same_thread=False, cached_statements=0
            )
            undo.callback(self._file.close)
            self._file.execute("PRAGMA locking_mode = EXCLUSIVE")  # so the lock outlasts each transaction
            self._file.execute("BEGIN EXCLUSIVE")
            if path.stat().st_size == 0:
                self._create()
            else:
                self._check()
            self._file.commit()
            self._opened = undo.pop_all()
        threading.Thread(target=self._keep_committing, name="sbbcore checkpoint", daemon=True).start()

    def error(self, what: str, advice: str = "Give another path to start afresh.") -> sbb.Error:
        """An error about this file."""
        return sbb.Error(f"the checkpoint {self._name} {what}. {advice}")

    def _create(self) -> None:
        self._file.execute(f"PRAGMA application_id = {_APPLICATION}")
        self._file.execute(f"PRAGMA user_version = {FORMAT}")
        self._file.execute(_TABLE)

    def _check(self) -> None:
        if self._file.execute("PRAGMA application_id").fetchone() != (_APPLICATION,):
            raise self.error(_FOREIGN)
        (version,) = self._file.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise self.error(f"is in format {version}, and this release reads up to {FORMAT}", "Upgrade sbbcore.")
        if not self._is_intact() or version < 1:
            raise self.error("is damaged")

    def _is_intact(self) -> bool:
        """SQLite checks its own structure, but would not notice a changed digit. The checksums do."""
        rows = self._file.execute("SELECT key, value, checksum FROM entries")
        with contextlib.closing(rows):
            structure = self._file.execute("PRAGMA quick_check(1)").fetchall()
            if structure != [("ok",)]:
                return False
            return all(_checksum(key, value) == checksum for key, value, checksum in rows)

    def get(self, key: str) -> str | None:
        """The value under the key."""
        with self._lock:
            try:
                row = self._file.execute("SELECT value FROM entries WHERE key = ?", (key,)).fetchone()
            except sqlite3.Error as cause:
                if not self._warned:
                    raise self._explain(cause) from cause
                row = None  # a full disk may keep SQLite from undoing its commit. The run can do without the file
            committed: str | None = row[0] if row else None
            return self._pending.get(key, committed)

    def entries(self) -> dict[str, str]:
        """All that has been committed."""
        with self._lock, self._explained():
            return dict(self._file.execute("SELECT key, value FROM entries"))

    def keys(self, pattern: str) -> list[str]:
        """In order, those of the committed entries whose "key value" is like this."""
        query = "SELECT key FROM entries WHERE key || ' ' || value GLOB ? ORDER BY key"
        with self._lock, self._explained():
            return [key for (key,) in self._file.execute(query, (pattern,))]

    def put(self, key: str, value: str) -> None:
        """Store a value, in place of any other under the key."""
        with self._lock:
            self._pending[key] = value
        if self._is_commit_due():
            self._commit_or_warn(_GOES_ON)

    def _is_commit_due(self) -> bool:
        return time.monotonic() >= self._due

    def commit(self) -> None:
        """Write what is pending, all of it or none."""
        with self._lock, self._explained():
            if self._pending and not self._closing.is_set():
                self._due = time.monotonic() + _RETRY
                rows = [(key, value, _checksum(key, value)) for key, value in self._pending.items()]
                with self._file:
                    self._file.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?, ?)", rows)
                self._pending = {}
                self._due = time.monotonic() + _INTERVAL

    def _commit_or_warn(self, sequel: str) -> None:
        """A full disk must not cost the run its result. What is pending stays so."""
        try:
            self.commit()
        except sbb.Error as error:
            if sequel not in self._warned:
                self._warned.add(sequel)
                warnings.warn(f"{error} {sequel}", stacklevel=2)

    def _keep_committing(self) -> None:
        """In a thread, so that finished work reaches the disk while a long replication runs."""
        while not self._closing.wait(_INTERVAL / 2):
            if self._is_commit_due():
                with contextlib.suppress(Warning):  # where warnings are errors, nobody could catch it here
                    self._commit_or_warn(_GOES_ON)

    def close(self) -> None:
        """Commit, and unlock."""
        try:
            self._commit_or_warn("The result is whole, but the file lacks the last runs.")
        finally:
            with self._lock:
                self._closing.set()
                self._opened.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeError) as cause:
            raise self._explain(cause) from cause

    def _explain(self, cause: Exception) -> sbb.Error:
        code = getattr(cause, "sqlite_errorcode", 0) & _PRIMARY_CODE
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED) or isinstance(cause, TimeoutError):
            return self.error("is in use by another run or program", "Wait for it to end, or give another path.")
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            advice = "Is the disk full? What was written is kept: make room."
            return self.error(f"cannot be written ({cause})", advice)
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY) or isinstance(cause, OSError):
            return self.error(
                f"cannot be opened for writing ({cause})", "Check the file's and its folder's permissions."
            )
        return self.error(f"{_FOREIGN} ({cause})")


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keeps other runs out, by a file beside the checkpoint. The system ends the lock if the process is killed.

    SQLite's own lock is not enough: a process loses it on closing any descriptor of the file, as after making a backup.
    """
    from filelock import FileLock

    beside = f"{os.path.realpath(path)}-lock"
    with FileLock(beside, timeout=_PATIENCE, thread_local=False):
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # on Windows it is open, and its release removes it
                os.unlink(beside)


def is_foreign(path: Path) -> bool:
    """Whether the file has content that is not ours.

    An ordinary connection must not find this out. It would roll back another program's journal, or merge its
    write-ahead log into the file, and it makes files beside it.
    """
    if not path.is_file() or path.stat().st_size == 0:
        return False
    try:
        # Unlike `open`, SQLite spares the locks of a connection that this process may have to the same database.
        with contextlib.closing(sqlite3.connect(_uri(path, "mode=ro&immutable=1"), uri=True)) as file:
            return bool(file.execute("PRAGMA application_id").fetchone() != (_APPLICATION,))
    except sqlite3.Error:  # it may yet be ours, cut short in a commit that its journal will undo
        with path.open("rb") as raw:
            header = raw.read(_APPLICATION_IN_HEADER.stop)
        return int.from_bytes(header[_APPLICATION_IN_HEADER]) != _APPLICATION


def _uri(path: Path, query: str) -> str:
    """With an empty authority, as SQLite demands. `Path.as_uri` would put a Windows share's server there."""
    name = path.absolute().as_posix()
    root = "" if name.startswith("/") else "/"  # before a drive's letter
    return f"file://{root}{quote(os.fsencode(name), safe='/:')}?{query}"


def _checksum(key: str, value: str) -> int:
    return zlib.crc32(f"{key} {value}".encode())
