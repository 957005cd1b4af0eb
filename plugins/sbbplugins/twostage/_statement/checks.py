"""From a user's statement to its numerical form, with an error that names whichever argument is wrong."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import sparse_matrix
from sbbplugins.tables import check_separator, headings, index_column, index_message
from sbbplugins.twostage._arrays import Flags, Floats, Ints

from .arguments import Limit, RandomEntries, Recourse
from .form import Form, RandomMatrix, RandomVector
from .uncertainty import LARGEST

# A float holds every whole number up to 2**53. Branching needs the halves between them too.
_MOST_STEPS = 2**52
_ROUNDED = 0.01  # relative, by which printed probabilities may miss their sum
_STATED = -1  # in place of a datum: the entry is a plain number, which no random number multiplies


@attrs.frozen(eq=False)
class _Entries:
    """Terms `scale * scenario[datum]`, each of which is added to the place (`row`, `column`) of a matrix."""

    row: Ints
    column: Ints
    datum: Ints
    scale: Floats

    @classmethod
    def stated(cls, matrix: Any) -> _Entries:
        """The entries of a sparse matrix of plain numbers."""
        return cls(matrix.row, matrix.col, np.full(matrix.nnz, _STATED), matrix.data)

    @classmethod
    def join(cls, parts: Sequence[_Entries]) -> _Entries:
        no_indices = np.zeros(0, int)
        return cls(
            row=np.concatenate([no_indices, *(part.row for part in parts)]),
            column=np.concatenate([no_indices, *(part.column for part in parts)]),
            datum=np.concatenate([no_indices, *(part.datum for part in parts)]),
            scale=np.concatenate([np.zeros(0), *(part.scale for part in parts)]),
        )


def checked_form(
    recourse: Recourse,
    random: Sequence[RandomEntries],
    limits: Mapping[str, Limit],
    *,
    variables: int,
    data: int,
    constant: float,
    sign: float,
) -> Form:
    """The statement as a `Form`, which minimises.

    `variables` counts the first-stage variables and `data` the numbers in a scenario. `sign` is -1 for a problem that
    maximises, and 1 otherwise.
    """
    matrix = _matrix("matrix", recourse.matrix)
    technology = _matrix("technology", recourse.technology)
    rows, columns = matrix.shape
    if not columns:
        raise sbb.Error("`matrix` has no columns. The recourse needs at least one variable.")
    if technology.shape != (rows, variables):
        raise sbb.Error(
            f"`technology` has the shape {technology.shape}. It needs {(rows, variables)}: "
            "a row for each row of `matrix` and a column for each first-stage variable."
        )
    shapes = {
        **dict.fromkeys(["objective", "lower", "upper"], (1, columns)),
        **dict.fromkeys(["rhs", "row_lower", "row_upper"], (rows, 1)),
        "matrix": (rows, columns),
        "technology": (rows, variables),
        "first_objective": (1, variables),
        "constant": (1, 1),
        "limit": (len(limits), variables),
    }
    checked = [(entries.place, _random(entries, shapes, data)) for entries in random]

    def random_at(*places: str) -> _Entries:
        return _Entries.join([entries for place, entries in checked if place in places])

    def vector(name: str, size: int, *other_places: str, open_end: float = 0.0, factor: float = 1.0) -> RandomVector:
        base = _vector(name, getattr(recourse, name), size, open_end)
        entries = random_at(name, *other_places)
        element = entries.row + entries.column  # one of the two is 0
        scale = entries.scale * np.isfinite(base[element])  # an infinite side stays infinite
        gain = sparse_matrix(factor * scale, element, entries.datum, (size, data))
        return RandomVector(factor * base, gain)

    # In `Form.direct`, row 0 is the objective and column 0 the constant, so limits and variables move up by one.
    stated = np.zeros((1 + len(limits), 1 + variables))
    stated[0, 0] = sign * _vector("constant", constant, 1)[0]
    for row, (name, limit) in enumerate(limits.items(), start=1):
        stated[row, 1:] = _vector(f"limits[{name!r}].coefficients", limit.coefficients, variables)
    in_constant = random_at("constant")
    in_objective = random_at("first_objective")
    in_limits = random_at("limit")
    direct = [
        _Entries.stated(_matrix("limits", stated)),
        attrs.evolve(in_constant, scale=sign * in_constant.scale),
        attrs.evolve(in_objective, column=in_objective.column + 1, scale=sign * in_objective.scale),
        attrs.evolve(in_limits, row=in_limits.row + 1, column=in_limits.column + 1),
    ]
    form = Form(
        objective=vector("objective", columns, factor=sign),
        matrix=_random_matrix([_Entries.stated(matrix), random_at("matrix")], (rows, columns), data),
        technology=_random_matrix([_Entries.stated(technology), random_at("technology")], (rows, variables), data),
        row_lower=vector("row_lower", rows, "rhs", open_end=-np.inf),
        row_upper=vector("row_upper", rows, "rhs", open_end=np.inf),
        lower=vector("lower", columns, open_end=-np.inf),
        upper=vector("upper", columns, open_end=np.inf),
        integer=_vector("integer", recourse.integer, columns) != 0,
        direct=_random_matrix(direct, (1 + len(limits), 1 + variables), data),
    )
    _check_order("lower", form.lower, "upper", form.upper)
    _check_order("row_lower", form.row_lower, "row_upper", form.row_upper)
    return form


def check_used_columns(data: Floats, weights: Floats, labels: Sequence[Hashable], is_used: Flags) -> None:
    """Refuse scenarios whose index is read in place of their data, or whose probabilities were left in the table."""
    name = "the scenarios"
    index = index_column(data, labels, may_be_data=bool(is_used.all()))
    if index is not None and is_used[index]:
        raise sbb.Error(f"{index_message(name, index, labels)} If it is data, rename it and drop the unused columns.")
    are_equally_likely = np.ptp(weights) == 0
    for column in np.flatnonzero(~is_used & are_equally_likely).tolist():
        shares = data[:, column]
        label = labels[column] if labels else column
        totals = (1, 100) if re.match(r"prob|weight|freq|percent|p$", str(label), re.IGNORECASE) else (1,)
        if np.isclose(shares.sum(), totals, rtol=_ROUNDED).any() and 0 < shares.min() < shares.max():
            raise sbb.Error(
                f"no entry of `random` uses column {label!r} of {name}, which looks "
                "like their probabilities. Give it to `Uncertainty.listed` as `probabilities`, or drop it."
            )


def with_floating_point(variables: Any) -> Any:
    """A `Real` that has no step, or an infinite end, is left to HiGHS."""

    def for_highs(given: Any) -> Any:
        if isinstance(given, sbb.Vector):
            return sbb.Vector(for_highs(given.values), given.labels or given.size)
        is_endless = isinstance(given, sbb.Real) and (given.step is None or np.isinf(given.high - given.low))
        if not is_endless:
            return given
        low, high = (end if abs(end) < LARGEST else np.copysign(np.inf, end) for end in (given.low, given.high))
        return sbb.FloatingPoint(sbb.Real(low, high, given.step))

    return (
        {name: for_highs(given) for name, given in variables.items()} if isinstance(variables, Mapping) else variables
    )


def checked_levels(variables: Sequence[Any], levels: Mapping[str, Mapping[Any, float]]) -> list[Sequence[float]]:
    """For each variable, the number by which each of its values enters the recourse."""
    for name in levels.keys() - {variable.name for variable in variables}:
        raise sbb.Error(f"`levels` names {name!r}, which is not a variable.")
    return [_levels_of(variable, levels.get(variable.name)) for variable in variables]


def _levels_of(variable: Any, table: Mapping[Any, float] | None) -> Sequence[float]:
    if table is None and variable.ordered:
        values: Sequence[float] = variable.values
        _check_range(variable.name, values)
        return values
    given = variable.amounts(table) if isinstance(table, Mapping) else None
    if given is None or None in given:
        raise sbb.Error(f"`levels` must map each value of {variable.name!r} to the number that the recourse sees.")
    return list(_vector(f"levels[{variable.name!r}]", given, len(given)).tolist())


def _check_range(name: str, values: Sequence[float]) -> None:
    """HiGHS holds a range's positions and values as floats, in which neighbours must still differ."""
    if not isinstance(values, range | sbb.Continuum) or isinstance(values, sbb.FloatingPoint) or len(values) == 1:
        return
    first, last = values[0], values[-1]
    reach = max(abs(first), abs(last), last - first)
    if reach > _MOST_STEPS * (values[1] - first):
        raise sbb.Error(
            f"the range of the variable {name!r}, from {first:.3g} to {last:.3g}, is too large for a two-stage "
            f"problem: HiGHS cannot tell values apart that lie over {_MOST_STEPS:.0e} steps from 0 or from the start. "
            "Narrow the range to the values that can matter, or count in a larger unit."
        )


def _vector(name: str, given: Any, size: int, open_end: float = 0.0) -> Floats:
    """One number or `size` numbers, as a vector. `open_end` is the infinity that it may hold, if any."""
    try:
        values = np.array(np.broadcast_to(np.asarray(given, dtype=float), size))
    except (TypeError, ValueError):
        raise sbb.Error(f"`{name}` must be one number, or a list of {size} numbers.") from None
    wrong = ~((np.abs(values) < LARGEST) | (values == open_end))
    if wrong.any():
        allowed = f"a number below {LARGEST:g} in size" + (f", or {open_end}" if open_end else "")
        raise sbb.Error(f"`{name}` holds {values[wrong][0]} at position {wrong.argmax()}. It must be {allowed}.")
    return values


def _matrix(name: str, given: Any) -> Any:
    """A dense or sparse table of finite numbers, as a sparse matrix in coordinate form."""
    from scipy.sparse import coo_array, issparse

    check_separator(f"`{name}`", given)
    try:
        table: Any = given if issparse(given) else np.asarray(given, dtype=float)
        matrix = coo_array(table, dtype=float)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.ndim != 2:
        raise sbb.Error(f"`{name}` must be a table of numbers: a list of rows, a 2-D array or a scipy sparse matrix.")
    if not (np.abs(matrix.data) < LARGEST).all():
        raise sbb.Error(f"`{name}` holds NaN, an infinity or a number beyond {LARGEST:g}. Give finite entries.")
    if (labels := headings(given)) and (index := index_column(table, labels, may_be_data=True)) is not None:
        raise sbb.Error(index_message(f"`{name}`", index, labels))
    return matrix


def _random(entries: RandomEntries, shapes: Mapping[str, tuple[int, int]], data: int) -> _Entries:
    """The user's random entries, flattened, with every index checked against the shape of their place."""
    if entries.place not in shapes:
        raise sbb.Error(f"`random` names the place {entries.place!r}. The places are {', '.join(shapes)}.")
    what = f"the random entries of {entries.place!r}"
    try:
        arrays = np.broadcast_arrays(entries.row, entries.column, entries.datum, entries.scale)
        row, column, datum, scale = (np.asarray(array, dtype=float).ravel() for array in arrays)
    except (TypeError, ValueError):
        raise sbb.Error(f"`row`, `column`, `datum` and `scale` of {what} must be numbers of matching shapes.") from None
    rows, columns = shapes[entries.place]
    for name, index, count in (("row", row, rows), ("column", column, columns), ("datum", datum, data)):
        is_index = (index >= 0) & (index < count) & (index == np.floor(index))
        if not is_index.all():
            raise sbb.Error(f"`{name}` of {what} holds {index[~is_index][0]:g}. It must be an index below {count}.")
    scale = _vector("scale", scale, len(scale))
    return _Entries(row.astype(int), column.astype(int), datum.astype(int), scale)


def _random_matrix(parts: Sequence[_Entries], shape: tuple[int, int], data: int) -> RandomMatrix:
    """The sum of these entries, with one element for each place that any of them touches."""
    entries = _Entries.join(parts)
    width = shape[1]
    places, element = np.unique(entries.row * width + entries.column, return_inverse=True)
    is_stated = entries.datum == _STATED
    is_random = ~is_stated
    base = np.bincount(element[is_stated], entries.scale[is_stated], len(places)).astype(float)
    gain = sparse_matrix(entries.scale[is_random], element[is_random], entries.datum[is_random], (len(places), data))
    rows, columns = np.divmod(places, width)
    return RandomMatrix(shape, rows, columns, RandomVector(base, gain))


def _check_order(low_name: str, low: RandomVector, high_name: str, high: RandomVector) -> None:
    crossed = (low.base > high.base) & ~low.varies & ~high.varies
    if crossed.any():
        raise sbb.Error(f"`{low_name}` exceeds `{high_name}` at position {crossed.argmax()}. No recourse can exist.")
