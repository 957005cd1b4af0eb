"""Lets HiGHS branch on totals of the first stage's variables.

Where many variables can stand in for one another, as flights on different routes do, fixing one of them hardly moves
the relaxation: it takes a fraction of the next. "At most 7 in all, or at least 8" does move it. HiGHS branches only on
columns, so each total is given an integer column of its own. That rules out no design.

Variables that share a constraint are the likely stand-ins. So there is a total for each constraint, and one of all.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sbbplugins.highs import Program, sparse_matrix
from sbbplugins.twostage._statement.first_stage import FirstStage

_LARGEST_TOTAL = 1e6  # one more or less in a larger total says nothing, and would be lost in HiGHS's tolerances
_MOST_TOTALS = 32  # each is a dense row, and a candidate at every branch

# For a small program with such columns. Its tree is short, and heuristics and rounds of cuts would take longer.
SHORT_TREE: dict[str, float | str] = {
    "presolve": "off",  # it would substitute the columns away again
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 10,
    "mip_pscost_minreliable": 2,
}


def with_totals(program: Program, first: FirstStage) -> Program:
    """The program, whose first columns are the first stage's, with last columns for sums of their positions."""
    from scipy import sparse

    terms = np.array([np.isin(first.owner, group) * first.position_per_unit for group in _groups(first)], float)
    largest = terms @ program.upper[: first.width]
    terms = terms[largest <= _LARGEST_TOTAL]
    largest = largest[largest <= _LARGEST_TOTAL]
    count = len(terms)
    if not count:
        return program

    rows, columns = terms.nonzero()
    sums = sparse_matrix(terms[rows, columns], rows, columns, (count, len(program.cost)))
    blocks: list[Any] = [[program.matrix, None], [sums, -sparse.eye_array(count)]]
    zeros = np.zeros(count)
    return Program(
        cost=np.r_[program.cost, zeros],
        lower=np.r_[program.lower, zeros],
        upper=np.r_[program.upper, largest],
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[program.row_lower, zeros],
        row_upper=np.r_[program.row_upper, zeros],
        integer=np.r_[program.integer, np.ones(count, bool)],
        offset=program.offset,
    )


def _groups(first: FirstStage) -> list[tuple[int, ...]]:
    """All the variables, and then the distinct sets of two or more that share a constraint, the largest first."""
    matrix = first.matrix.tocsr()
    columns_by_row = np.split(matrix.indices, matrix.indptr[1:-1])
    in_constraints = [tuple(np.unique(first.owner[columns]).tolist()) for columns in columns_by_row]
    shared = sorted((group for group in in_constraints if len(group) > 1), key=len, reverse=True)
    everything = tuple(range(len(first.amounts)))
    return list(dict.fromkeys([everything, *shared]))[:_MOST_TOTALS]
