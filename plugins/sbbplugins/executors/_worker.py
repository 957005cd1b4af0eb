"""One child process that holds the model, and that can be killed without harm to any other."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from types import ModuleType

import sbbcore as sbb
from sbbplugins.executors._dispatch import Answer
from sbbplugins.executors._shipping import Receiver

_STARTING = threading.Lock()
_EXIT_SECONDS = 1.0  # for a child that has closed its pipe to end, so that its own exit code is known


class Worker:
    """The parent's handle. Call `receive` when `connection` can be read or the `deadline` has passed.

    The child first asks for the model, then says that it is `ready`, and from then on answers chunks. It ends by
    itself when its parent is gone, or after `patience` seconds without work.
    """

    def __init__(self, model: Sequence[bytes], timeout: float | None, patience: float | None = None) -> None:
        from loky.backend.context import get_context  # its processes neither fork nor import __main__ again

        self._unsent: Sequence[bytes] | None = model
        self._timeout = timeout
        self.deadline = math.inf
        self.ready = False
        self.alive = True
        try:
            self.connection, theirs = multiprocessing.Pipe()
            # Nothing is ever sent on the lifeline. The child only waits for it to close.
            lifeline, self._lifeline = multiprocessing.Pipe(duplex=False)
            self._process = get_context("loky").Process(target=_serve, args=(theirs, lifeline, patience))
            self._process.daemon = False  # or under Dask the model could have no pool of its own
            with theirs, lifeline, _allowed_children(), _ctrl_c_held():
                self._process.start()
        except OSError as cause:
            raise sbb.Error(f"a worker process cannot be started: {cause}. Ask for fewer workers.") from cause

    def send(self, chunk: bytes) -> None:
        """Start on a chunk. If the child is dead, `receive` will say so."""
        with contextlib.suppress(OSError):
            self.connection.send_bytes(chunk)
        self.deadline = time.monotonic() + (self._timeout or math.inf)

    def receive(self) -> Answer | None:
        """The answer to the chunk; None for a step in starting up. After a `Failure` the child is gone."""
        try:
            if not is_readable(self.connection):
                self.kill()
                advice = "Does it hang? Give a larger timeout to try it again, or on_failure='exclude' to go on."
                return sbb.Failure(f"passed the timeout of {self._timeout:g} s", advice, "timeout")
            message = self.connection.recv_bytes()
            self.deadline = math.inf
            if self.ready:
                return message
            if self._unsent is None:
                self.ready = True
            else:
                self.connection.send(self._unsent)
                self._unsent = None
        except (EOFError, OSError):
            self._process.join(_EXIT_SECONDS)
            self.kill()
            advice = "A crash in compiled code, or too little memory? Mend it, or give on_failure='exclude' to go on."
            return sbb.Failure(f"kept killing its worker (exit code {self._process.exitcode})", advice)
        return None

    def dismiss(self) -> None:
        """Let an idle child end in good order, so that the model's files are flushed. `kill` must follow."""
        self.connection.close()

    def kill(self, grace: float = 0.0) -> None:
        """End the child, and any program that the model started, after at most `grace` seconds."""
        if not self.alive:
            return
        if grace > 0:
            self._process.join(grace)
        kill_group(self._process.pid)
        self._process.terminate()  # one that is still starting leads no group yet
        self._process.join()
        self.alive = False
        self.connection.close()
        self._lifeline.close()


def is_readable(connection: Connection) -> bool:
    """Whether a message waits or the other end is closed. In the second case `poll` raises on Windows."""
    try:
        return connection.poll()
    except OSError:
        return True


@contextlib.contextmanager
def _allowed_children() -> Iterator[None]:
    """A daemon, such as a Dask worker, may have no children lest it orphan them. The lifeline sees to that."""
    process = multiprocessing.current_process()
    with _STARTING:
        was_daemon = process.daemon
        process.daemon = False
        try:
            yield
        finally:
            process.daemon = was_daemon


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A child inherits this, so that a Ctrl-C does not reach it while it starts."""
    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def kill_group(leader: int) -> None:
    """End a process, and except on Windows the programs that it started."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _serve(connection: Connection, lifeline: Connection, patience: float | None) -> None:
    """The child's whole life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    if sys.platform != "win32":
        os.setsid()
        os.set_inheritable(connection.fileno(), False)  # a program that held it open would hide this process's death
        os.register_at_fork(after_in_child=connection.close)  # and so would the model's own pool
    sys.modules["__main__"] = ModuleType("__main__")  # the script's functions go there, and not among loky's own
    threading.Thread(target=end_with_parent, args=(lifeline,), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        connection.send_bytes(b"started")
        receiver = Receiver(connection.recv())
        receiver.allow_pools()
        connection.send_bytes(b"ready")
        while connection.poll(patience):
            chunk = connection.recv_bytes()
            connection.send_bytes(receiver.perform(chunk))


def end_with_parent(lifeline: Connection) -> None:
    """Wait for the parent to close its end, as it does when it dies, and then end this process."""
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv_bytes()
    kill_group(os.getpid())
