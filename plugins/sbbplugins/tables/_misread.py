"""Tables that hold only numbers, but not the ones that were meant. Each check refuses, and names the way out.

`name` is how a message calls the table.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._cells import HOW_TO_DROP_THE_INDEX, HOW_TO_SEPARATE, headings, is_number

Floats = NDArray[np.float64]
Labels = Sequence[Hashable] | None

# What `read_csv` calls a column without a heading, and what `reset_index` calls the former index.
_NO_HEADING = re.compile(r"(Unnamed: \d+(\.\d+)*)?")
_INDEX = re.compile(r"index|level_\d|#|(\w+[ _])?(id|no|nr)\.?|row|scenario|case|day|week|month|year|period|date", re.I)
_FEWEST_COUNTED = 4  # fewer rows of real data may well read 1, 2, 3

_TOTAL = r"(grand|sub)?[ _-]?tota(ls?|les?|li|ux|al|lt)|s[uo]mm[ae]|sum[sa]?|(ins)?gesamt(summe)?|σ|∑|итого|合[计計]"
_MAYBE_TOTAL = rf"{_TOTAL}|all|overall|combined|mean|average|avg|median|mittelwert|moyenne"  # or else a plain label
_ROUNDED = 0.01  # relative, by which a printed total may differ from that of the printed entries
_FEWEST_ADDED = 4  # numbers whose sum no entry would equal by chance

_SEPARATOR = re.compile(r"[;\t|]")
_SHORT_TABLE = 10  # rows, too few for a whole part to come up twice
_SPARSEST_ROWS = 3  # a selection of a short table's rows keeps one in so many
_MOST_AFTER_COMMA = 999


def check_separator(name: str, table: Any) -> None:
    """Refuse a DataFrame whose file was not split into its columns. They may all have gone into the index."""
    if not hasattr(table, "columns") or len(table.columns) > 1:
        return
    labels = [*table.columns, *getattr(getattr(table, "index", None), "names", ())]
    joined = next((label for label in labels if isinstance(label, str) and _SEPARATOR.search(label)), None)
    if joined is not None:
        raise sbb.Error(f"{name} was read as one column, headed {joined!r:.60}. {HOW_TO_SEPARATE}")
    if not len(table.columns):
        raise sbb.Error(f"{name} has no columns. Did a whole line go into its index? {HOW_TO_SEPARATE}")


def check_totals(name: str, values: Floats, labels: Labels, *, axis: int = 0, by_chance: bool = True) -> None:
    """Refuse a row (or a column) that sums up the others.

    Its label shows it, or its label and its numbers together. Unless they could be so `by_chance`, its numbers do.
    """
    lines = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    if labels is None or len(lines) < 2:
        return
    for position, label in enumerate(labels):
        text = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        text = text.casefold().strip(" :*.")
        is_hinted = text in ("", "nan") or re.search(rf"(?<![^\W_])({_MAYBE_TOTAL})(?![^\W_])", text)
        if (
            re.fullmatch(_TOTAL, text)
            or (is_hinted and _sums_up(lines, position))
            or (not by_chance and position == len(lines) - 1 and _is_exact_sum(lines))
        ):
            line = "column" if axis else "row"
            raise sbb.Error(
                f"the {line} {label!r} of {name} looks like a total or a mean of the others, and would be read as "
                f"data. Drop it. If it is data, give it another label and do not put it last."
            )


def _sums_up(lines: Floats, position: int) -> bool:
    """Whether the line sums up those above it; or all below it, if it is the first."""
    others = lines[:position] if position else lines[1:]
    with np.errstate(invalid="ignore"):
        summaries = others.sum(axis=0), others.mean(axis=0), np.median(others, axis=0)
    return len(others) > 1 and any(np.allclose(lines[position], each, rtol=_ROUNDED, atol=0) for each in summaries)


def _is_exact_sum(lines: Floats) -> bool:
    others = lines[:-1]
    added = np.count_nonzero(others, axis=0)
    return added.sum() >= _FEWEST_ADDED and added.min() > 2 and np.allclose(lines[-1], others.sum(axis=0), atol=0)


def index_column(values: Floats, labels: Labels, *, may_be_data: bool) -> int | None:
    """The column that labels the rows, if any. Where it `may_be_data`, its heading must say so."""
    if values.ndim != 2:
        return None
    for column, label in enumerate(labels or ()):
        if isinstance(label, str) and _NO_HEADING.fullmatch(label.strip()):
            return column
    if not values.size:
        return None
    first = values[:, 0]
    heading = str(labels[0]).strip() if labels else ""
    are_keys = (first % 1 == 0).all() and len(np.unique(first)) == len(first)
    steps_by_one = len(first) > 1 and (np.diff(first) == 1).all()
    if may_be_data:
        is_index = heading in ("index", "level_0") or (steps_by_one and _INDEX.fullmatch(heading))
    else:
        is_long = len(first) + (first[0] == 0) >= _FEWEST_COUNTED
        is_index = (steps_by_one and is_long) or _INDEX.fullmatch(heading)
    return 0 if are_keys and is_index else None


def index_message(name: str, column: int, labels: Labels) -> str:
    which = f"column {labels[column]!r}" if labels else "first column"
    return f"The {which} of {name} would be read as data, but looks like the table's index. {HOW_TO_DROP_THE_INDEX}"


def check_scenarios(name: str, table: Any, values: Floats) -> None:
    """Refuse a list that has lost or gained a scenario, or half of each number."""
    if not hasattr(table, "axes"):
        return
    check_totals(name, values, list(table.index), by_chance=False)
    if values.size == len(values) and _is_cut_at_comma(table.index, values.ravel()):
        raise sbb.Error(
            f"{name} has the row label {table.index[0]} and the value {values.flat[0]:g}. Was that one number, with a "
            'decimal comma? Then give `read_csv` `sep=";"` and `decimal=","`. If not, use `reset_index(drop=True)`.'
        )
    if _has_data_as_headings(headings(table), values):
        raise sbb.Error(
            f"{name} is headed {list(table.columns)!r:.60}, which looks like its first scenario. Give "
            "`read_csv` `header=None`. If those are labels, turn them into numbers, as with `rename(columns=int)`."
        )


def _is_cut_at_comma(index: Any, values: Floats) -> bool:
    """Under a single heading, `read_csv` takes "20,5" for the value 5 in a row that is labelled 20."""
    wholes = np.asarray(index)
    could_follow_comma = ((values % 1 == 0) & (values >= 0) & (values <= _MOST_AFTER_COMMA)).all()
    if index.name is not None or wholes.dtype.kind != "i" or not could_follow_comma:
        return False
    if 2 * np.count_nonzero(np.diff(wholes) == 1) >= len(wholes) - 1:  # they count the rows, of one table or several
        return False
    has_label_twice = len(set(wholes)) < len(set(zip(wholes, values, strict=True)))
    return has_label_twice or (len(wholes) < _SHORT_TABLE and wholes.max() > _SPARSEST_ROWS * len(wholes))


def _has_data_as_headings(labels: Sequence[Hashable], values: Floats) -> bool:
    if not labels or not all(isinstance(label, str) and is_number(label) for label in labels):
        return False
    numbers = np.array(labels, float)
    are_positions = (np.diff(numbers) == 1).all() and (len(numbers) > 1 or numbers[0] == 0)
    reach = np.maximum(np.ptp(values, axis=0), np.abs(values).max(axis=0))
    return not are_positions and bool((np.abs(numbers - values.mean(axis=0)) <= reach).all())
