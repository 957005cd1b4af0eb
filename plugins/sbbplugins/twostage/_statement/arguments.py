"""The parts from which a user states a two-stage problem."""

from __future__ import annotations

from typing import Any, Literal

import attrs
from numpy.typing import ArrayLike

Place = Literal[
    "objective",
    "matrix",
    "technology",
    "rhs",
    "row_lower",
    "row_upper",
    "lower",
    "upper",
    "first_objective",
    "constant",
    "limit",
]


@attrs.frozen(eq=False, kw_only=True)
class Recourse:
    """The second stage: the best `objective @ y`, in the problem's sense, subject to

        row_lower <= technology @ x + matrix @ y <= row_upper,    lower <= y <= upper.

    Matrices are dense or scipy sparse, and scalars broadcast. `technology` has a column for each first-stage variable.
    `complete` is the modeller's word that every allowed x has a feasible y in every scenario. A run that meets
    a case to the contrary goes on without it.
    """

    objective: ArrayLike
    matrix: Any
    technology: Any
    row_lower: ArrayLike = float("-inf")
    row_upper: ArrayLike = float("inf")
    lower: ArrayLike = 0.0
    upper: ArrayLike = float("inf")
    integer: ArrayLike = False
    complete: bool = False


@attrs.frozen(eq=False)
class RandomEntries:
    """Adds `scale * scenario[datum]` to the stated entries of one `place`. The four arrays broadcast together.

    | place | indexed by |
    |---|---|
    | `objective`, `lower`, `upper` | `column` of y |
    | `matrix` | `row`, `column` of y |
    | `technology` | `row`, `column` of x |
    | `row_lower`, `row_upper`, `rhs` (both sides of the row) | `row` |
    | `first_objective` (per unit of x, in the problem's sense) | `column` of x |
    | `limit` | `row` (the limit's position in `limits`), `column` of x |
    | `constant` | nothing |
    """

    place: Place
    datum: ArrayLike
    row: ArrayLike = attrs.field(default=0, kw_only=True)
    column: ArrayLike = attrs.field(default=0, kw_only=True)
    scale: ArrayLike = attrs.field(default=1.0, kw_only=True)


@attrs.frozen(eq=False)
class Limit:
    """A limit on an expectation (4.2): `at_least <= E[coefficients @ x] <= at_most`. It is reported as an output."""

    coefficients: ArrayLike = 0.0
    at_most: float | None = attrs.field(default=None, kw_only=True)
    at_least: float | None = attrs.field(default=None, kw_only=True)
