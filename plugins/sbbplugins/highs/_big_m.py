"""Mixed-integer programs with a big M.

HiGHS takes a number within 1e-6 of a whole one to be whole. So in `y <= M z` with M = 1e7, a switch z that is "off"
passes 10 units: it *leaks*. Here each solution is rounded, and held against the rows as they were stated. Each M is
first cut down to what its row can use, as presolve does. A switch that still leaks is branched on, and once it is fixed
it leaves the matrix, where no tolerance can touch it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from ._arrays import Flags, Floats, sparse_matrix
from ._program import BadlyScaled, Program

Status = Literal["optimal", "infeasible", "unbounded", "stopped"]

_BIG = 1e4  # an integer column's entry, up to which a leak is 1% of a unit at most
_HUGE = 1e7  # beyond this, one unit of the row is less than the 1e-7 by which an LP may miss a bound
_MOST_NODES = 1000  # each is a MIP. Where an M cannot be cut down, their number doubles with each switch


class Verdict(NamedTuple):
    """How a solve ended, the lower bound that it has `proven`, and its best `solution` with that one's `objective`."""

    status: Status
    proven: float
    objective: float = math.inf
    solution: Floats | None = None


def has_big_m(program: Program) -> bool:
    matrix = program.matrix
    return bool((np.abs(matrix.data[program.integer[matrix.indices]]) > _BIG).any())


def leaks(program: Program, found: Verdict) -> bool:
    return found.solution is not None and bool(program.broken_rows(found.solution).any())


def _leaking_column(program: Program, solution: Floats) -> int:
    """The integer column that is most to blame for the broken rows: by what its fraction adds, or else by its entry."""
    entries = program.matrix.tocoo()
    can_branch = program.integer & (program.lower < program.upper)
    sizes = np.abs(entries.data) * (program.broken_rows(solution)[entries.row] & can_branch[entries.col])
    if not sizes.any():
        raise BadlyScaled("gave a solution that breaks a row")
    fractions = np.abs(solution - np.rint(solution))[entries.col]
    blame = sizes * np.where(sizes > _HUGE, 1, fractions)
    return int(entries.col[np.lexsort((sizes, blame))[-1]])


def branch_on_leaks(program: Program, solve: Callable[[Program], Verdict]) -> Verdict:
    """A depth-first branch and bound, in which HiGHS does `solve` each node, and only what leaks is branched on."""
    best = Verdict("infeasible", math.inf)
    proven = math.inf  # in the nodes that are closed
    nodes = [(-math.inf, program)]
    for count in range(_MOST_NODES):
        nodes = [(bound, node) for bound, node in nodes if bound < best.objective]
        if not nodes:
            status: Status = "infeasible" if best.solution is None else "optimal"
            return best._replace(status=status, proven=min(proven, best.objective))
        inherited, node = nodes.pop()
        tight = _tightened(node, best.objective)
        found = _magnified(solve, _relaxed_where_huge(tight))
        if found.status == "unbounded":  # which may be the relaxation's doing
            found = solve(tight)
        if found.status == "unbounded":
            return found
        bound = max(inherited, found.proven)
        is_leaking = leaks(node, found)
        if not is_leaking and found.objective < best.objective:
            best = found
        if is_leaking and count == 0:
            best = _with_smaller_m(solve, node) or best
        if found.status == "stopped":
            least = min(proven, bound, best.objective, *(each for each, _ in nodes))
            return best._replace(status="stopped", proven=least)

        if found.solution is None or not is_leaking:
            proven = min(proven, bound)
        elif count == 0:  # again, with what the best cost implies
            nodes.append((bound, node))
        else:
            column = _leaking_column(node, found.solution)
            nodes += [(bound, child) for child in _children(node, column, round(found.solution[column]))]
    raise BadlyScaled("cannot tell whether the integer columns with a big M are 0")


def _with_smaller_m(solve: Callable[[Program], Verdict], program: Program) -> Verdict | None:
    """A smaller M can only rule solutions out. What is left is seldom worse, and its cost bounds the columns."""
    found = solve(_clipped(_tightened(program, math.inf), np.full(len(program.row_lower), _BIG)))
    return None if found.solution is None or leaks(program, found) else found


def _magnified(solve: Callable[[Program], Verdict], program: Program) -> Verdict:
    """Solve with each column that a huge entry holds near 0 counted in a finer unit. HiGHS would take it as fixed."""
    lower, upper = program.implied_bounds()
    reach = np.maximum(np.abs(lower), np.abs(upper))
    is_narrow = (reach < 1 / _BIG) & (lower <= upper) & ~program.integer
    unit = np.where(is_narrow, reach, 1)
    divisor = np.where(unit > 0, unit, 1)
    entries = program.matrix.tocoo()
    found = solve(
        attrs.evolve(
            program,
            cost=program.cost * unit,
            lower=np.where(is_narrow, lower / divisor, program.lower),
            upper=np.where(is_narrow, upper / divisor, program.upper),
            matrix=sparse_matrix(entries.data * unit[entries.col], entries.row, entries.col, entries.shape),
        )
    )
    return found if found.solution is None else found._replace(solution=found.solution * unit)


def _children(node: Program, column: int, value: int) -> list[Program]:
    """The column at this value, below it and above it."""
    children = []
    for low, high in ((value, value), (node.lower[column], value - 1), (value + 1, node.upper[column])):
        if low <= high:
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[column], upper[column] = low, high
            children.append(attrs.evolve(node, lower=lower, upper=upper))
    return children


def _tightened(program: Program, cutoff: float) -> Program:
    """The same solutions, as far as they cost no more than the cutoff, with each M as small as the bounds allow.

    No M need be larger than the most by which its row could be broken (Savelsbergh, 1994).
    """
    from scipy import sparse

    is_fixed = program.integer & (program.lower == program.upper)
    program = _moved_to_sides(program, is_fixed[program.matrix.indices])
    lower, upper = attrs.evolve(
        program,
        upper=_largest_useful(program),
        matrix=sparse.vstack([program.matrix, sparse.csr_array(program.cost[None])], format="csr"),
        row_lower=np.r_[program.row_lower, -np.inf],
        row_upper=np.r_[program.row_upper, cutoff - program.offset],
    ).implied_bounds()
    lower = np.where(program.integer & np.isfinite(program.lower), program.lower, lower)
    upper = np.where(program.integer & np.isfinite(program.upper), program.upper, upper)

    entries = program.matrix.tocoo()
    with np.errstate(all="ignore"):  # a row without that side, or with an unbounded column, keeps its M
        least, most = (np.bincount(entries.row, end, entries.shape[0]) for end in _ends(entries, lower, upper))
        excess = np.where(np.isinf(program.row_lower), most - program.row_upper, program.row_lower - least)
    excess = np.where(np.isnan(excess), np.inf, excess)
    return _clipped(program, np.maximum(2 * excess, 1))  # twice, for room to round


def _largest_useful(program: Program) -> Floats:
    """Upper bounds that some best solution keeps: a column that earns nothing need only fill the rows that it helps."""
    entries = program.matrix.tocoo()
    row, column, sizes = entries.row, entries.col, np.abs(entries.data)
    with np.errstate(all="ignore"):  # where a bound is infinite, so is the need
        least, most = (np.bincount(row, end, entries.shape[0]) for end in _ends(entries, program.lower, program.upper))
        lacks = np.where(np.isinf(program.row_lower), 0, program.row_lower - least)
        excesses = np.where(np.isinf(program.row_upper), 0, most - program.row_upper)
        needs = np.zeros(len(program.cost))
        np.maximum.at(needs, column, np.where(entries.data > 0, lacks[row], excesses[row]) / sizes)
        useful = program.lower + np.where(program.integer, np.ceil(needs), needs)
    return np.where((program.cost >= 0) & np.isfinite(useful), np.minimum(useful, program.upper), program.upper)


def _ends(entries: Any, lower: Floats, upper: Floats) -> Floats:
    """The least and the most that each entry adds to its row."""
    return np.sort([entries.data * lower[entries.col], entries.data * upper[entries.col]], axis=0)


def _clipped(program: Program, largest: Floats) -> Program:
    """Each big M of an inequality cut down to its row's `largest`. Where the switch is off, the row stays the same."""
    entries = program.matrix.tocoo()
    has_upper_side = np.isinf(program.row_lower)
    is_inequality = has_upper_side != np.isinf(program.row_upper)
    is_off_at_upper = (entries.data > 0) == has_upper_side[entries.row]
    off = np.where(is_off_at_upper, program.upper[entries.col], program.lower[entries.col])
    is_big = np.abs(entries.data) > np.maximum(largest[entries.row], _BIG)
    is_big &= program.integer[entries.col] & is_inequality[entries.row] & np.isfinite(off)

    values = np.where(is_big, np.copysign(largest[entries.row], entries.data), entries.data)
    removed, added = (
        np.bincount(entries.row[is_big], each[is_big] * off[is_big], entries.shape[0])
        for each in (entries.data, values)
    )
    return attrs.evolve(
        program,
        matrix=sparse_matrix(values, entries.row, entries.col, entries.shape),
        row_lower=program.row_lower - removed + added,
        row_upper=program.row_upper - removed + added,
    )


def _relaxed_where_huge(program: Program) -> Program:
    """A relaxation in which each huge M is taken at whichever end of its column's range suits the row.

    An entry is no M in a row where most are of its size, as in a budget.
    """
    entries = program.matrix.tocoo()
    sizes = np.abs(entries.data)
    is_mostly_large = np.bincount(entries.row, np.where(sizes > _BIG, 1, -1), entries.shape[0]) > 0
    return _moved_to_sides(program, (sizes > _HUGE) & program.integer[entries.col] & ~is_mostly_large[entries.row])


def _moved_to_sides(program: Program, is_moved: Flags) -> Program:
    """Without these entries, and with sides that allow for whatever they could have added."""
    entries = program.matrix.tocoo()
    moved = sparse_matrix(entries.data * is_moved, entries.row, entries.col, entries.shape).tocoo()
    least, most = (np.bincount(moved.row, end, moved.shape[0]) for end in _ends(moved, program.lower, program.upper))
    return attrs.evolve(
        program,
        matrix=sparse_matrix(entries.data * ~is_moved, entries.row, entries.col, entries.shape),
        row_lower=program.row_lower - most,
        row_upper=program.row_upper - least,
    )
