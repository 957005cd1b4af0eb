"""The units in which HiGHS sees the second stage.

Its tolerances are absolute: a demand near them would be met by doing nothing, and a tiny entry is dropped. So where any
number is extreme, each row and each continuous column gets a unit of its own, a power of 2, which changes no digit.
As in Curtis and Reid (1972), the units are fitted to the numbers' logarithms. Here the fit is in absolute deviations,
so that one stray number does not move the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, Solver, sparse_matrix
from sbbplugins.twostage._arrays import Flags, Floats, Ints

from .form import Form, RandomMatrix, RandomVector
from .uncertainty import Uncertainty

_SCENARIOS_LOOKED_AT = 8  # only orders of magnitude matter, and a few scenarios show them

_SAFE = 1e-3, 1e6  # numbers in this range keep four digits above HiGHS's tolerance, and round-off stays below it

# The fit pays for each binary digit by which a number lies outside a range: its ends, and the price.
_AIM = 1.0, 16.0, 1.0
_STEEP = 2.0**-8, 2.0**12, 10.0  # what no units can mend is then spread over several numbers
_STRAY = 1e-6  # a smaller number may be round-off, and is spared that price
_LOOSE = 1e-4  # times the price, for a limit that is too large. It may be a big M, and says little of what it limits
_CHANGE = 1e-6  # the price of a digit in a factor, so that where all else is equal the user's units stay


class _Numbers(NamedTuple):
    """Numbers that are multiplied by the factor of the node `times`, and divided by that of the node `over`.

    The nodes are the rows, the columns, the continuous first-stage variables, and last one whose factor is 1.
    """

    sizes: Floats
    times: Ints
    over: Ints
    if_large: Floats


def in_safe_units(
    form: Form, uncertainty: Uncertainty, amounts: Sequence[Sequence[float]]
) -> tuple[Form, Floats, Floats]:
    """The same recourse cost at every x, in units that suit HiGHS; the factor by which each y is multiplied; and the
    unit in which each continuous x is best counted."""
    row_count, column_count = form.matrix.shape
    is_continuous = np.array([isinstance(each, sbb.Continuum) and each.is_continuous for each in amounts])
    numbers = _numbers(form, typical_scenarios(uncertainty), amounts, is_continuous)
    factors = _safe_factors(numbers, row_count + column_count + int(is_continuous.sum()))
    row_factors, column_factors, level_factors, _ = np.split(factors, [row_count, row_count + column_count, -1])
    units = np.ones(len(amounts))
    units[is_continuous] = 1 / level_factors
    return scaled(form, row_factors, column_factors), column_factors, units


def scaled(form: Form, row_factors: Floats, column_factors: Floats) -> Form:
    """The form with each row and each y multiplied by its factor; the same object if all are 1."""
    if (row_factors == 1).all() and (column_factors == 1).all():
        return form
    entry_factors = row_factors[form.matrix.rows] / column_factors[form.matrix.columns]
    return attrs.evolve(
        form,
        objective=_times(form.objective, 1 / column_factors),
        matrix=_entries_times(form.matrix, entry_factors),
        technology=_entries_times(form.technology, row_factors[form.technology.rows]),
        row_lower=_times(form.row_lower, row_factors),
        row_upper=_times(form.row_upper, row_factors),
        lower=_times(form.lower, column_factors),
        upper=_times(form.upper, column_factors),
    )


def _numbers(form: Form, data: Floats, amounts: Sequence[Sequence[float]], is_continuous: Flags) -> _Numbers:
    """The typical size of each entry, side and bound that is neither 0 nor infinite."""
    matrix, technology = form.matrix, form.technology
    row_count, column_count = matrix.shape
    one = row_count + column_count + int(is_continuous.sum())
    levels = np.where(is_continuous, row_count + column_count - 1 + np.cumsum(is_continuous), one)
    rows = np.arange(row_count)
    columns = np.where(form.integer, one, row_count + np.arange(column_count))
    steps = np.array([_step(each) for each in amounts], float)
    by_level = technology.columns

    def numbers(values: Floats, times: Any, over: Any, is_limit: Any) -> Any:
        sizes = np.ma.masked_invalid(np.ma.log2(np.abs(values)))
        typical_and_largest = np.ma.vstack([sizes.mean(axis=0), sizes.max(axis=0)])
        parts = np.exp2(typical_and_largest.filled(-np.inf)), times, over, np.where(is_limit, _LOOSE, 1.0)
        return [each.ravel() for each in np.broadcast_arrays(*parts)]

    def limits(vector: RandomVector, sign: int, nodes: Ints) -> Any:
        values = vector.at(data)
        return numbers(values, nodes, one, (sign * values >= 0).all(axis=0))

    parts = [
        numbers(matrix.values.at(data), matrix.rows, columns[matrix.columns], form.integer[matrix.columns]),
        numbers(
            technology.values.at(data) * steps[by_level], technology.rows, levels[by_level], ~is_continuous[by_level]
        ),
        limits(form.row_lower, -1, rows),
        limits(form.row_upper, 1, rows),
        limits(form.lower, -1, columns),
        limits(form.upper, 1, columns),
    ]
    sizes, times, over, if_large = map(np.concatenate, zip(*parts, strict=True))
    is_kept = (sizes > 0) & (times != over)
    return _Numbers(sizes[is_kept], times[is_kept], over[is_kept], if_large[is_kept])


def _safe_factors(numbers: _Numbers, count: int) -> Floats:
    """Each node's factor. Round-off and big Ms show in that a first fit leaves them extreme, and then have no say."""
    is_safe = _is_safe(numbers.sizes)
    if is_safe.all() or (is_safe | _is_plain_big_m(numbers, count)).all():
        return np.ones(count + 1)
    factors = _fitted_factors(numbers, count)
    fitted = numbers.sizes * factors[numbers.times] / factors[numbers.over]
    is_round_off = np.maximum(fitted, numbers.sizes) < _STRAY
    is_big_m = (np.minimum(fitted, numbers.sizes) > _STEEP[1]) & (numbers.if_large == _LOOSE)
    others = _Numbers(*(each[~(is_round_off | is_big_m)] for each in numbers))
    if len(others.sizes) == len(numbers.sizes):
        return factors
    return np.ones(count + 1) if _is_safe(others.sizes).all() else _fitted_factors(others, count)


def _is_plain_big_m(numbers: _Numbers, count: int) -> Flags:
    """The large limits whose part of the matrix has a quantity of a safe size. They need no fit, which takes time."""
    from scipy.sparse.csgraph import connected_components

    is_quantity = numbers.over == count
    links = sparse_matrix(~is_quantity, numbers.times, numbers.over, (count + 1, count + 1))
    part = connected_components(links, directed=False)[1][numbers.times]
    is_anchored = np.isin(part, part[is_quantity & _is_safe(numbers.sizes)])
    return np.asarray(is_anchored & (numbers.sizes > _SAFE[1]) & (numbers.if_large == _LOOSE))


def _is_safe(sizes: Floats) -> Flags:
    return (sizes >= _SAFE[0]) & (sizes <= _SAFE[1])


def _fitted_factors(numbers: _Numbers, count: int) -> Floats:
    """The factors of `count` nodes and the last. Their exponents are the multipliers of a circulation of least cost.

    That is the dual of the fit, and has a row for each node where the fit has one for each number. Each number is a
    pair of arcs, one for each end of the aim. So is each node, which is drawn to the factor 1.
    """
    digits = np.rint(np.log2(numbers.sizes))
    nodes = np.arange(count)
    groups: list[Any] = [(nodes, count, 0, _CHANGE), (count, nodes, 0, _CHANGE)]  # tails, heads, costs, capacities
    for (low, high, price), is_charged in ((_AIM, True), (_STEEP, numbers.sizes > _STRAY)):
        groups.append((numbers.times, numbers.over, np.log2(high) - digits, price * numbers.if_large))
        groups.append((numbers.over, numbers.times, digits - np.log2(low), price * is_charged))
    tails, heads, costs, capacities = np.hstack([np.broadcast_arrays(*group) for group in groups])
    arcs = np.arange(len(tails))
    signs = np.repeat([1.0, -1.0], len(arcs))
    incidence = sparse_matrix(signs, np.r_[tails, heads], np.r_[arcs, arcs], (count + 1, len(arcs)))
    program = Program(
        cost=costs,
        lower=np.zeros(len(arcs)),
        upper=capacities / _CHANGE,
        matrix=incidence[:count],
        row_lower=np.zeros(count),
        row_upper=np.zeros(count),
        integer=np.zeros(len(arcs), bool),
    )
    solver = Solver(program)
    solver.run()
    return np.append(np.exp2(np.rint(solver.duals)), 1)


def typical_scenarios(uncertainty: Uncertainty) -> Floats:
    """A few scenarios, the same in every run. The last has each random number at its largest."""
    data = (uncertainty.scenarios or uncertainty.sample(np.random.default_rng(0), _SCENARIOS_LOOKED_AT)).data
    largest = np.take_along_axis(data, np.abs(data).argmax(axis=0, keepdims=True), axis=0)
    return np.vstack([data[:: 1 + len(data) // _SCENARIOS_LOOKED_AT], largest])


def _step(levels: Sequence[float]) -> float:
    """The usual distance between a variable's levels, or its only level."""
    if isinstance(levels, range):  # it may be too long to go through
        return levels.step
    if isinstance(levels, sbb.Continuum):
        return levels.real.step or 1.0
    distinct = np.unique(levels)
    return float(np.median(np.diff(distinct)) if len(distinct) > 1 else distinct[0])


def _times(vector: RandomVector, factors: Floats) -> RandomVector:
    gain = vector.gain.copy()
    gain.data *= np.repeat(factors, np.diff(gain.indptr))
    return RandomVector(vector.base * factors, gain)


def _entries_times(matrix: RandomMatrix, factors: Floats) -> RandomMatrix:
    return attrs.evolve(matrix, values=_times(matrix.values, factors))
