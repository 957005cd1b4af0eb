"""The stoch file: which numbers of the program are random, and how."""

import math
import re
from collections.abc import Hashable
from typing import ClassVar, get_args

from .factors import MOST_NUMBERS, Law
from .fields import Malformed, expected, limit, number, position_of, quote, row_value_pairs, unquoted, without_comment
from .outcomes import Group, Outcomes
from .program import Address, Program
from .sections import Cursor, RecordReader

_ROUNDING = 1e-9  # in the sum of the probabilities of a file without ENDATA, where a lost scenario must show
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_LOWER_BOUNDS = ("LO", "LI", "FX")
_UPPER_BOUNDS = ("UP", "UI", "FX")
# Files disagree on these names. Taking any unknown name for one would turn a misspelt column into a right-hand side.
_RHS_NAMES = re.compile(r".*RHS.*|RIGHT.*|B")
_RANGE_NAMES = re.compile(r"(RANGE|RNG).*")
_INDEP_FORMS = {
    "DISCRETE": "value [period] probability",
    "NORMAL": "mean [period] variance",
    "UNIFORM": "low [period] high",
}


def _is_period(words: list[str]) -> bool:
    """A period's name may hold blanks. One that starts with a number is more likely a field too many."""
    return len(words) < 2 or words[0][0].isalpha() or words[0][-1].isalpha() or words[0][0] in "'\""


class StochParser:
    """Reads a stoch file into independent groups. Period names are skipped: with two stages they say nothing."""

    sections: ClassVar = dict.fromkeys(["SCENARIOS", "INDEP", "BLOCKS"], 2)

    def __init__(self, program: Program, cursor: Cursor) -> None:
        self._program = program
        self._cursor = cursor
        self._law: Law = "DISCRETE"
        self._mode = "REPLACE"
        self._groups: dict[Hashable, Outcomes] = {}
        self._owners: dict[Address, Outcomes] = {}  # the one group that makes each number random
        self._scenarios: dict[str, int] = {}  # the position of each among the outcomes
        self._addresses: dict[tuple[str, str], Address] = {}  # a cache, since every scenario names the same ones
        self._current: Outcomes | None = None

    def open(self, section: str, words: list[str]) -> RecordReader:
        self._law = "DISCRETE"
        self._mode = "REPLACE"
        self._current = None
        supported = get_args(Law) if section == "INDEP" else ("DISCRETE",)
        laws: dict[str, Law] = {law: law for law in supported}
        for word in map(str.upper, words):
            if word in _MODES:
                self._mode = word
            elif word in laws:
                self._law = laws[word]
            else:
                raise Malformed(f"{section} {quote(word)} is not supported. Use {', '.join([*laws, *_MODES])}.")
        return {"SCENARIOS": self._scenario, "BLOCKS": self._block, "INDEP": self._independent}[section]

    def _scenario(self, fields: list[str]) -> None:
        if not self._starts_with(fields, "SC"):
            self._changes(fields, "SC scenario parent probability period")
            return
        if len(fields) < 4 or not _is_period(fields[4:]):
            raise expected("SC scenario parent probability [period]", fields)
        name = fields[1].strip("'\"")
        parent = fields[2].strip("'\"")
        if name in self._scenarios:
            raise Malformed(f"scenario {quote(name)} is declared twice. Rename one.")
        if parent not in self._scenarios and unquoted(parent) != "ROOT":
            raise Malformed(f"the parent {quote(parent)} is neither ROOT nor an earlier scenario.")
        outcomes = self._group("scenarios", "the scenarios")
        outcomes.begin(number(fields[3]), self._scenarios.get(parent))
        self._scenarios[name] = len(self._scenarios)

    def _block(self, fields: list[str]) -> None:
        if not self._starts_with(fields, "BL"):
            self._changes(fields, "BL block period probability")
            return
        if len(fields) < 3 or not _is_period(fields[2:-1]):
            raise expected("BL block [period] probability", fields)
        outcomes = self._group(("block", fields[1]), f"block {quote(fields[1])}")
        parent = 0 if len(outcomes) else None  # a block's later realisations list what differs from its first
        outcomes.begin(number(fields[-1]), parent)

    def _starts_with(self, fields: list[str], code: str) -> bool:
        """Whether a record starts with this code, and not with a column that has the same name."""
        if fields[0].upper() != code:
            return False
        has_pairs = len(fields) > 1 and len(fields) % 2 == 1
        return not (has_pairs and self._names_an_entry(fields))

    def _names_an_entry(self, fields: list[str]) -> bool:
        return fields[0] in self._program.column_at and fields[1] in self._program.row_at

    def _changes(self, fields: list[str], opening: str) -> None:
        """A record of what a scenario or a block changes. `opening` is the form of the record that must be first."""
        if self._current is None:
            raise expected(opening, fields)
        fields = without_comment(fields, self._program.row_at, self._program.column_at)
        if bound := self._bound(fields):
            addresses, rest = bound
            if len(rest) != 1:
                raise expected("type set column value", fields)
            self._change(self._current, addresses, limit(rest[0]))
        else:
            for row, value in row_value_pairs(fields, "column"):
                self._change(self._current, [self._address(fields[0], row)], limit(value))

    def _independent(self, fields: list[str]) -> None:
        fields = without_comment(fields, self._program.row_at, self._program.column_at)
        addresses, rest = self._bound(fields) or ([], fields[2:])
        if len(rest) < 2 or not _is_period(rest[1:-1]):
            raise expected(f"column row {_INDEP_FORMS[self._law]}", fields)
        addresses = addresses or [self._address(fields[0], fields[1])]
        # A continuous law is stated once, so each such record is a group of its own.
        key = tuple(addresses) if self._law == "DISCRETE" else self._cursor.line
        outcomes = self._group(key, self._program.describe(addresses[0]))
        for value, weight in self._points(rest[0], number(rest[-1])):
            outcomes.begin(weight)
            self._change(outcomes, addresses, value)

    def _points(self, text: str, second: float) -> list[tuple[float, float]]:
        """The rows that one INDEP record adds to its factor's table, each with its weight."""
        if self._law == "DISCRETE":
            return [(limit(text), second)]
        first = number(text)
        if self._law == "NORMAL" and second < 0:
            raise Malformed(f"the variance {second:g} is negative.")
        if self._law == "UNIFORM" and second < first:
            raise Malformed(f"the uniform law's upper end, {second:g}, is below its lower end, {first:g}.")
        at_one = first + math.sqrt(second) if self._law == "NORMAL" else second
        return [(first, 0.5), (at_one, 0.5)]  # the weights give a uniform law its mean

    def _group(self, key: Hashable, what: str) -> Outcomes:
        """Make this group the current one, and start it if it is new."""
        if key not in self._groups:
            self._groups[key] = Outcomes(what, self._law, self._cursor.line)
        self._current = self._groups[key]
        return self._current

    def _bound(self, fields: list[str]) -> tuple[list[Address], list[str]] | None:
        """The bounds that a record sets and its remaining fields; None if it is no record of a bound."""
        kind = fields[0].upper()
        has_bound_type = kind in _LOWER_BOUNDS or kind in _UPPER_BOUNDS
        if not has_bound_type or len(fields) < 3 or self._names_an_entry(fields):
            return None
        columns = self._program.column_at
        omits_set = fields[1] in columns and (len(fields) == 3 or fields[2] not in columns)
        name, *rest = fields[1:] if omits_set else fields[2:]
        column = position_of(name, columns, "column")
        addresses = []
        if kind in _LOWER_BOUNDS:
            addresses.append(Address("lower", column=column))
        if kind in _UPPER_BOUNDS:
            addresses.append(Address("upper", column=column))
        return addresses, rest

    def _address(self, name: str, row_name: str) -> Address:
        key = name, row_name
        if key not in self._addresses:
            row = position_of(row_name, self._program.row_at, "row")
            self._addresses[key] = self._resolve(name, row)
        return self._addresses[key]

    def _resolve(self, name: str, row: int) -> Address:
        """In this row, the entry of the column with this name; or else the right-hand side or range that it means."""
        program = self._program
        rhs = program.sets.get("RHS", "")
        ranges = program.sets.get("RANGES", "")
        if name in program.column_at:
            if name in (rhs, ranges):
                raise Malformed(f"{quote(name)} names both a column and a set of the core file. Rename one.")
            return Address("entry", row, program.column_at[name])
        word = name.upper()
        if word == rhs.upper():
            return Address("rhs", row)
        if word == ranges.upper() or _RANGE_NAMES.fullmatch(word):
            return Address("range", row)
        if _RHS_NAMES.fullmatch(word):
            return Address("rhs", row)
        raise Malformed(
            f"{quote(name)} is neither a column of the core file nor its right-hand side, {quote(rhs or 'RHS')}."
        )

    def _change(self, outcomes: Outcomes, addresses: list[Address], given: float) -> None:
        describe = self._program.describe
        for address in addresses:
            owner = self._owners.setdefault(address, outcomes)
            if owner is not outcomes:
                raise Malformed(f"{describe(address)} is already random, from line {owner.line}. Keep one law.")
            value = given if self._mode == "REPLACE" else self._applied_to_core(address, given)
            if not outcomes.change(address, value, self._cursor.line):
                raise Malformed(f"{describe(address)} is given two values in one outcome. Keep one.")

    def _applied_to_core(self, address: Address, given: float) -> float:
        core = self._program[address]
        value = core + given if self._mode == "ADD" else core * given
        if not math.isfinite(value):
            raise Malformed(f"{self._mode} needs finite numbers, and {self._program.describe(address)} is infinite.")
        return value

    def _check_whole(self) -> None:
        """Some public files lack ENDATA. One passes if a cut in its list of scenarios would show, and none does."""
        if list(self._groups) != ["scenarios"] or self._current is None:
            self._cursor.require_end()
        scenarios = self._groups["scenarios"]
        if abs(scenarios.total - 1) > _ROUNDING:
            self._cursor.require_end(f" and its probabilities sum to {scenarios.total:.10g}")
        if not scenarios.are_alike():
            self._cursor.require_end()

    def finish(self) -> list[Group]:
        if not self._cursor.ended:
            self._check_whole()
        count = sum(len(outcomes) * len(outcomes.slots) for outcomes in self._groups.values())
        if count > MOST_NUMBERS:
            raise Malformed(
                f"the outcomes times the random numbers in each come to {count:,}, and the limit is {MOST_NUMBERS:,}. "
                "List fewer scenarios, or split them into independent BLOCKS."
            )
        return [outcomes.group(self._program) for outcomes in self._groups.values()]
