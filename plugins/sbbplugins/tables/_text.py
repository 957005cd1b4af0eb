"""Turns a file into lines of text, however it was packed, encoded and saved."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

import attrs

import sbbcore as sbb

MAX_BYTES = 100 * 2**20
"""The most that one file may hold, unpacked."""

MAX_LINE_BYTES = 2**20
"""The most that one line may hold. A record takes under 100 bytes, and splitting a line takes many times its size."""

_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz"}
# Among all code pages, a few accents in a short file are too little to tell Windows-1252 by.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# What word processors, web pages and DOS leave behind: soft breaks, zero-width marks, an end-of-file character.
_INVISIBLE = "\ufeff\u200b\u00ad\x1a"


@attrs.frozen
class Text:
    """A file's content, held as UTF-8 with plain line ends."""

    path: Path
    content: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, counted from 1."""
        stream = io.TextIOWrapper(io.BytesIO(self.content), encoding="utf-8", newline="\n")
        return enumerate(stream, start=1)


def read_text(path: Path) -> Text:
    """Read a plain or gzipped text file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    data = _unpack(path)
    _refuse_long_lines(path, data)  # before decoding, which makes copies
    text = decode(data).replace("\r\n", "\n").replace("\r", "\n")
    del data
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise sbb.Error(f"{path}, line {line}: this is binary data, not text. Is the file damaged, or the wrong one?")
    content = text.encode()
    _refuse_long_lines(path, content)  # in UTF-16, half of a character may have looked like a line end
    return Text(path, content)


def _refuse_long_lines(path: Path, data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        stop = start + MAX_LINE_BYTES + 1
        last_line_end = max(data.rfind(b"\n", start, stop), data.rfind(b"\r", start, stop))
        if last_line_end < 0:
            raise sbb.Error(
                f"{path}, line {_line_at(data, start)}: the line is longer than {MAX_LINE_BYTES // 2**20} MiB, but "
                "each should hold one short record. Were the line ends lost, or is it the wrong file?"
            )
        start = last_line_end + 1


def _line_at(data: bytes, position: int) -> int:
    """The number of the line that holds this byte, whichever line end the file uses."""
    return 1 + max(data.count(b"\n", 0, position), data.count(b"\r", 0, position))


def _unpack(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek(len(_GZIP)).startswith(_GZIP)
            unpacked = gzip.GzipFile(fileobj=file) if is_gzipped else file
            data = unpacked.read(MAX_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise sbb.Error(f"{path}: the gzip data is damaged or cut short ({error}). Pack or copy it again.") from None
    except OSError as error:
        raise sbb.Error(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise sbb.Error(
            f"{path} holds more than {MAX_BYTES // 2**20} MiB, the limit for one file. "
            "Give fewer rows. An SMPS file can describe its scenarios with INDEP or BLOCKS."
        )
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise sbb.Error(f"{path} is a {kind} archive, and only gzip is read. Unpack it first.")
    return data


def decode(data: bytes) -> str:
    """The text that a file's bytes spell. A byte that spells nothing is escaped, so names that differ still do."""
    import chardet

    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=MAX_BYTES)
    return data.decode(found["encoding"] or "utf-8", errors="backslashreplace")  # binary data has no encoding
