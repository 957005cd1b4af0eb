"""The second stage's solution in one scenario, for a user to look at."""

from __future__ import annotations

from collections.abc import ItemsView, KeysView, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, Solver
from sbbplugins.tables import faulty_cell
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._highs_options import EXACT_MIP_GAP

from .form import Form
from .uncertainty import LARGEST, Uncertainty

_MOST_NAMED = 8  # in one message


class NamedValues(np.ndarray[Any, np.dtype[np.float64]]):
    """The values in column order, which can also be looked up by name. `dict(values)` gives all that have one.

    An array that is made from it, by arithmetic or by a slice, has no names.
    """

    _named: Mapping[str, Any] = {}

    def __new__(cls, values: Floats, named: Mapping[str, Any]) -> NamedValues:
        array = np.asarray(values, float).view(cls)
        array._named = dict(named)
        return array

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return np.asarray(self)[key]
        if key not in self._named:
            known = ", ".join(map(repr, list(self._named)[:_MOST_NAMED]))
            raise KeyError(f"nothing here is named {key!r}. The names begin with {known}.")
        return self._named[key]

    def __contains__(self, key: object) -> bool:
        return key in self._named if isinstance(key, str) else key in np.asarray(self)

    def keys(self) -> KeysView[str]:
        return self._named.keys()

    def items(self) -> ItemsView[str, Any]:
        return self._named.items()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedValues, (np.asarray(self), self._named)

    def __deepcopy__(self, memo: Any) -> NamedValues:
        return NamedValues(np.array(self), deepcopy(self._named, memo))

    def __repr__(self) -> str:
        return repr(self._named or np.asarray(self))

    __str__ = __repr__


def checked_scenario(given: Any, uncertainty: Uncertainty) -> Floats:
    """One row of the random data. Where its numbers have headings, a Series or a dict is matched to them."""
    size = uncertainty.size
    if hasattr(given, "keys") and np.ndim(given) < 2:
        given = _in_order(dict(given), uncertainty)
    wanted = f"`scenario` must be one row of the random data: {size} finite number{'s' * (size != 1)}."
    try:
        row = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        fault = faulty_cell(given)
        raise sbb.Error(f"{wanted} It {fault}" if fault else wanted) from None
    if row.shape not in ((size,), (1, size)) and not (size == 1 and row.ndim == 0):
        raise sbb.Error(f"{wanted} It has the shape {row.shape}.")
    if not (np.abs(row) < LARGEST).all():
        raise sbb.Error(f"{wanted} It holds NaN, an infinity or a number beyond {LARGEST:g}.")
    return row.ravel()


def _in_order(labelled: dict[Any, Any], uncertainty: Uncertainty) -> list[Any]:
    headings = uncertainty.headings
    if set(labelled) == set(headings):
        return [labelled[heading] for heading in headings]
    is_positional = list(labelled) == list(range(len(labelled)))  # as pandas labels a table that has no headings
    if is_positional or not headings:
        return list(labelled.values())
    odd = sorted(map(repr, set(labelled) ^ set(headings)))[:_MOST_NAMED]
    raise sbb.Error(f"`scenario` must have the labels of the scenarios' columns. Only one has {', '.join(odd)}.")


def unbounded_recourse() -> sbb.Error:
    return sbb.Error(
        "the recourse is unbounded: in some scenario its `objective` improves without end. "
        "Check the signs of the costs, or bound the recourse with `upper` or a row."
    )


def best_recourse(form: Form, levels: Floats, scenario: Floats) -> Floats:
    """An optimal y, in the units of the form."""
    data = scenario[None]
    row_lower, row_upper = form.sides(levels, data)[0]
    program = Program(
        cost=form.objective.at(data)[0],
        lower=form.lower.at(data)[0],
        upper=form.upper.at(data)[0],
        matrix=form.matrix.at(scenario),
        row_lower=row_lower,
        row_upper=row_upper,
        integer=form.integer,
    )
    solver = Solver(program, mip_rel_gap=EXACT_MIP_GAP)
    status = solver.run()
    if status == "unbounded":
        raise unbounded_recourse()
    values = solver.solution
    if status != "optimal" or values is None:
        raise sbb.Infeasible("this design has no feasible recourse in this scenario.")
    return np.where(form.integer, np.rint(values), values) + 0.0  # adding 0 turns -0.0 into 0.0
