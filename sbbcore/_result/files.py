"""The one way in which a file is written: whole, or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import stat
import sys
from contextlib import suppress
from pathlib import Path

from sbbcore._errors import Error

_STANDARD_STREAMS = (1, 2)  # file descriptors
# The file may be written but not replaced: its folder is read-only or sticky, or it is mounted by itself.
_IRREPLACEABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write the file. If that fails, as on a full disk, an older file at the path stays as it was.

    A symbolic link is followed, an older file's permissions are kept, and a device or a pipe is simply written to.
    """
    try:
        _write(Path(os.path.expanduser(path)), content)
    except (OSError, ValueError) as cause:
        why = "its folder does not exist" if isinstance(cause, FileNotFoundError) else getattr(cause, "strerror", cause)
        raise Error(f"{path} cannot be written: {str(why).lower()}. Mend that, or give another path.") from cause


def _write(path: Path, content: bytes) -> None:
    try:
        old = path.stat()
    except FileNotFoundError:
        return _replace(path.resolve(), content, None)
    if (descriptor := _stream_of(old)) is not None:
        return _write_to_stream(descriptor, content)
    if not (stat.S_ISREG(old.st_mode) and path.resolve().is_file()):  # /dev/fd/3 may be a file that has no name
        path.write_bytes(content)
        return None
    path.open("ab").close()  # a file that is read-only is not replaced either
    try:
        return _replace(path.resolve(), content, old)
    except OSError as cause:
        if cause.errno not in _IRREPLACEABLE:
            raise
    return _overwrite(path, content, old.st_size)


def _stream_of(file: os.stat_result) -> int | None:
    """The standard stream that goes to this file, as with /dev/stdout. What it has had so far must stay."""
    for descriptor in _STANDARD_STREAMS:
        with suppress(OSError):  # it is closed
            if file.st_ino and os.path.samestat(file, os.fstat(descriptor)):
                return descriptor
    return None


def _write_to_stream(descriptor: int, content: bytes) -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    with open(descriptor, "wb", closefd=False) as file:
        file.write(content)


def _replace(path: Path, content: bytes, old: os.stat_result | None) -> None:
    draft = path.with_name(f".sbbcore-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            if old is not None:
                _copy_permissions(old, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # some file systems find only now that they are full
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    if sys.platform != "win32":
        os.chown(path, old.st_uid, old.st_gid)  # if another's file cannot stay theirs, it is overwritten instead
    path.chmod(stat.S_IMODE(old.st_mode))


def _overwrite(path: Path, content: bytes, old_size: int) -> None:
    """The part that needs new room comes first, so that a full disk shows before the old content is touched."""
    try:
        with path.open("ab") as file:
            file.write(content[old_size:])
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        os.truncate(path, old_size)
        raise
    with path.open("r+b") as file:
        file.write(content[:old_size])
        file.truncate(len(content))
