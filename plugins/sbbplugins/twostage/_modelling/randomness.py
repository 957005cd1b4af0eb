"""What is random in a model whose scenarios are listed, and the rows that its random bounds may need."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from sbbplugins.highs import Program, sparse_matrix
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.uncertainty import Uncertainty

from .model import Target
from .table import Table


@attrs.frozen(eq=False)
class RandomProgram:
    """In a scenario of the `uncertainty`, the model is the `program` with the `targets` added."""

    program: Program
    uncertainty: Uncertainty
    targets: list[Target]


def from_list(table: Table, probabilities: Floats, first_stage: list[int]) -> RandomProgram:
    """Numbers that are equal in every scenario, as an equality's two sides are, make one datum."""
    addresses, numbers = table.varying()
    targets = [table.target(address) for address in addresses]
    headings = list(map(table.describe, addresses))
    program = table.program(addresses, np.zeros(len(addresses)))
    program, targets = with_bounds_as_rows(program, targets, first_stage, np.isinf(numbers).any(axis=0))
    program, targets, numbers, headings = _with_escapes(program, targets, numbers, headings)

    first_alike: dict[bytes, int] = {}
    alike = [first_alike.setdefault(column.tobytes(), index) for index, column in enumerate(numbers.T)]
    kept, data = np.unique(np.array(alike, int), return_inverse=True)
    uncertainty = Uncertainty.listed(numbers[:, kept], probabilities).with_headings(headings[each] for each in kept)
    targets = [target._replace(datum=datum) for target, datum in zip(targets, data.tolist(), strict=True)]
    return RandomProgram(program, uncertainty, targets)


def with_bounds_as_rows(
    program: Program, targets: list[Target], first_stage: list[int], is_at_times_infinite: Any = False
) -> tuple[Program, list[Target]]:
    """A random bound becomes a row if it is a first-stage column's, or if some scenarios lack it."""
    from scipy import sparse

    bounds = {"lower": program.lower.copy(), "upper": program.upper.copy()}
    first = set(first_stage)
    added: dict[tuple[str, int], int] = {}
    changed = []
    for target, may_lack in zip(targets, np.broadcast_to(is_at_times_infinite, len(targets)), strict=True):
        if target.kind in bounds and (may_lack or target.column in first):
            row = added.setdefault((target.kind, target.column), len(program.row_lower) + len(added))
            target = target._replace(kind="row_lower" if target.kind == "lower" else "row_upper", row=row, column=-1)
        changed.append(target)
    sides = {"lower": np.full(len(added), -np.inf), "upper": np.full(len(added), np.inf)}
    for index, (kind, column) in enumerate(added):
        sides[kind][index], bounds[kind][column] = bounds[kind][column], sides[kind][index]
    columns = [column for _, column in added]
    rows = sparse_matrix(np.ones(len(added)), np.arange(len(added)), columns, (len(added), len(program.cost)))
    extended = attrs.evolve(
        program,
        lower=bounds["lower"],
        upper=bounds["upper"],
        matrix=sparse.vstack([program.matrix, rows], format="csr"),
        row_lower=np.r_[program.row_lower, sides["lower"]],
        row_upper=np.r_[program.row_upper, sides["upper"]],
    )
    return extended, changed


def _with_escapes(
    program: Program, targets: list[Target], numbers: Floats, headings: list[str]
) -> tuple[Program, list[Target], Floats, list[str]]:
    """A side that some scenarios lack gets a free slack, whose entry is 0 in the others. Where it is lacking, it takes
    a finite value that does not cross the row's other side."""
    lacking = np.flatnonzero(np.isinf(numbers).any(axis=0)).tolist()
    side_at: dict[tuple[str, int], int] = {(target.kind, target.row): index for index, target in enumerate(targets)}
    finite, entries = numbers.copy(), []
    slacks: list[Target] = []
    for index in lacking:
        kind, _, row, *_ = targets[index]
        other_kind = "row_upper" if kind == "row_lower" else "row_lower"
        other = side_at.get((other_kind, row))
        other_side = getattr(program, other_kind)[row] if other is None else numbers[:, other]
        is_lacking = np.isinf(numbers[:, index])
        finite[:, index] = np.where(is_lacking, np.nan_to_num(other_side, posinf=0, neginf=0), numbers[:, index])
        entries.append(np.where(is_lacking, 1.0 if kind == "row_lower" else -1.0, 0.0))
        slacks.append(Target("entry", -1, row, len(program.cost) + len(slacks)))
    absent = [f"absence of the {headings[index]}" for index in lacking]
    return (
        with_idle_columns(program, len(slacks)),
        targets + slacks,
        np.column_stack([finite, *entries]),
        headings + absent,
    )


def with_idle_columns(program: Program, count: int) -> Program:
    """With so many more columns, which are not negative and stand in no row."""
    from scipy import sparse

    return attrs.evolve(
        program,
        cost=np.r_[program.cost, np.zeros(count)],
        lower=np.r_[program.lower, np.zeros(count)],
        upper=np.r_[program.upper, np.full(count, np.inf)],
        matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), count))], format="csr"),
        integer=np.r_[program.integer, np.zeros(count, bool)],
    )
