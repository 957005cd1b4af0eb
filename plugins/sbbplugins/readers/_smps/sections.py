"""What the three SMPS files share: sections of records, in free or fixed fields, closed by ENDATA."""

import re
from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

import sbbcore as sbb
from sbbplugins.tables import Text

from .fields import Malformed, quote

_Parsed = TypeVar("_Parsed", covariant=True)
RecordReader = Callable[[list[str]], None]

# The six fields of fixed MPS start in columns 2, 5, 15, 25, 40 and 50.
_FIXED_FIELDS = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
_TITLES = {"NAME", "TIME", "STOCH"}
_UNSUPPORTED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "PLINQUAD"], "quadratic terms"),
    **dict.fromkeys(["SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ"], "logical constraints"),
    **dict.fromkeys(["LAZYCONS", "USERCUTS"], "pools of constraints"),
    **dict.fromkeys(["CHANCE", "ICC"], "chance constraints"),
    **dict.fromkeys(["SIMPLE", "ROBUST"], "implied recourse"),
    **dict.fromkeys(["NODES", "DISTRIB"], "scenario trees and named distributions"),
}
_SENSE_COMMENT = re.compile(r"\s*\*\s*SENSE\s*:\s*((?:MIN|MAX)\w*)\s*", re.IGNORECASE)  # PuLP's only mark of a maximum


class Cursor:
    """How far a file has been read."""

    def __init__(self) -> None:
        self.line = 1
        self.ended = False

    def require_end(self, evidence: str = "") -> None:
        """Refuse a file that has not reached ENDATA."""
        if not self.ended:
            raise Malformed(
                f"the file ends without ENDATA{evidence}, so it may be cut short. Copy it again, or complete it."
            )


class Parser(Protocol[_Parsed]):
    """The grammar of one kind of file."""

    @property
    def sections(self) -> Mapping[str, int]:
        """Each section's keyword, and the most words that may follow it on its line."""

    def open(self, section: str, words: list[str]) -> RecordReader:
        """Start a section, and return what reads its records."""

    def finish(self) -> _Parsed:
        """Check that nothing is missing, ENDATA included, and return what was read."""


def parse(text: Text, make_parser: Callable[[Cursor], Parser[_Parsed]]) -> _Parsed:
    """Read a file in free format or, failing that, in fixed columns, where names may hold blanks."""
    faults: dict[int, str] = {}  # by the line that was reached
    for split in (str.split, _split_fixed):
        cursor = Cursor()
        try:
            parser = make_parser(cursor)
            _feed(parser, text, split, cursor)
            return parser.finish()
        except Malformed as fault:
            message = f"{text.path}, line {fault.line or cursor.line}: {fault}"
            faults.setdefault(cursor.line, message)
    # The format that got further is the file's own.
    raise sbb.Error(faults[max(faults)])


def _feed(parser: Parser[object], text: Text, split: Callable[[str], list[str]], cursor: Cursor) -> None:
    """Hand each line to the parser, as the header of a section or as a record of the present one."""
    sections = {**parser.sections, **dict.fromkeys(_UNSUPPORTED, 1), "ENDATA": 0}
    read_record = _outside(parser)
    margin: int | None = None  # the indentation of the first line, for a whole file may be indented
    in_heading = True
    for cursor.line, line in text.lines():
        fields = split(line)
        if in_heading and "OBJSENSE" in sections and (sense := _SENSE_COMMENT.fullmatch(line)):
            parser.open("OBJSENSE", [sense[1]])
            continue
        is_comment = line.startswith("*") or fields[:1] == ["*"]
        if not fields or is_comment:
            continue
        if margin is None:
            margin = len(line) - len(line.lstrip())
        keyword = fields[0].upper()
        if in_heading and keyword in _TITLES:
            continue
        is_indented = not line[: margin + 1].strip()
        has_ended = read_record is _after_the_end
        if not has_ended and _is_header(fields, sections, is_indented=is_indented):
            read_record = _open(parser, keyword, fields[1:])
            in_heading = in_heading and keyword.startswith("OBJ")  # some writers put OBJSENSE above NAME
        else:
            read_record(fields)
    if margin is None:
        raise Malformed("the file is empty.")
    cursor.ended = read_record is _after_the_end
    may_be_cut_in_a_line = not text.content.endswith(b"\n")
    if may_be_cut_in_a_line:
        cursor.require_end()


def _is_header(fields: list[str], sections: Mapping[str, int], *, is_indented: bool) -> bool:
    """A row or column may be named like a section, and records need not be indented. But a header is short as well."""
    keyword = fields[0].upper()
    if keyword not in sections:
        return False
    words = len(fields) - 1
    return not words or (words <= sections[keyword] and not is_indented)


def _open(parser: Parser[object], section: str, words: list[str]) -> RecordReader:
    if section == "ENDATA":
        return _after_the_end
    if section in _UNSUPPORTED:
        raise Malformed(
            f"{_UNSUPPORTED[section]} (section {section}) are not supported. "
            "State the problem with linear rows, and its random data with SCENARIOS, INDEP or BLOCKS."
        )
    return parser.open(section, words)


def _outside(parser: Parser[object]) -> RecordReader:
    """What reads the records before the first section."""

    def refuse(fields: list[str]) -> None:
        raise Malformed(
            f"expected a section ({', '.join(parser.sections)}), found {quote(*fields)}. A comment starts with *."
        )

    return refuse


def _after_the_end(fields: list[str]) -> None:
    raise Malformed(f"{quote(*fields)} follows ENDATA. Move it up, or start the line with * if it is a comment.")


def _split_fixed(line: str) -> list[str]:
    """By columns; or by blanks, for a line that does not keep to the columns."""
    match = _FIXED_FIELDS.fullmatch(line.rstrip().ljust(_FIXED_WIDTH))
    if match is None or "\t" in line:
        return line.split()
    return [name for field in match.groups() if (name := field.strip())]
