"""Turns a file into lines of text, however it was packed, encoded and saved."""

import codecs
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
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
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
    text = decode(path, data).replace("\r\n", "\n").replace("\r", "\n")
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
                "SMPS has one short record on each line. Were the line ends lost, or is it the wrong file?"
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
            "List fewer scenarios, or describe them with INDEP or BLOCKS."
        )
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise sbb.Error(f"{path} is a {kind} archive, and only gzip is read. Unpack it first.")
    return data


def decode(path: Path, data: bytes) -> str:
    """The text that a file's bytes spell."""
    encoding = _encoding_of(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            sound_part = data[: error.start].decode(encoding, errors="replace")
            line = sound_part.count("\n") + 1
            raise sbb.Error(f"{path}, line {line}: the {encoding.upper()} text is damaged or cut short.") from None
    # A code page leaves no mark. A wrong guess can only misspell names, and names that differ still do.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero halves of the ASCII characters that open the file.
    match [byte == 0 for byte in data[:4]]:
        case [False, True, False, True]:
            return "utf-16-le"
        case [True, False, True, False]:
            return "utf-16-be"
    return "utf-8"
