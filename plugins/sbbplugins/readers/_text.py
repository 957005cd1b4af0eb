"""Turns a file into lines of text, however it was packed, encoded and saved."""

import codecs
import gzip
import io
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import attrs

import sbbcore as sbb

MAX_BYTES = 100 * 2**20
"""The most that one file may hold, unpacked."""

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
        return enumerate(io.TextIOWrapper(io.BytesIO(self.content), encoding="utf-8", newline="\n"), start=1)


def read_text(path: Path) -> Text:
    """Read a plain or gzipped text file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    text = decode(path, _unpack(path)).replace("\r\n", "\n").replace("\r", "\n")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise sbb.Error(f"{path}, line {line}: this is binary data, not text. Is the file damaged, or the wrong one?")
    return Text(path, text.encode())


def _unpack(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file).read(MAX_BYTES + 1)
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
            line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
            raise sbb.Error(f"{path}, line {line}: the {encoding.upper()} text is damaged or cut short.") from None
    # A code page leaves no mark. A wrong guess can only misspell names, which is worth a warning but not a refusal.
    for number, line_bytes in enumerate(data.splitlines(), start=1):
        if not line_bytes.isascii() and not line_bytes.startswith(b"*"):
            warnings.warn(
                f"{path}, line {number}: this is not UTF-8, and is read as Windows-1252. "
                "If names come out wrong, save the file as UTF-8.",
                stacklevel=2,
            )
            break
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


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
