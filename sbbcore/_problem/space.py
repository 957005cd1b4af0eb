"""The feasible set X ∩ D of §3.1. Nothing here lists a large set's points."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbbcore._errors import Error
from sbbcore._problem.balance import Balance
from sbbcore._problem.functions import allows, check_takes_a_design
from sbbcore._problem.ladder import LONG_RANGE, RUNGS, ladder, made_up_for, rungs
from sbbcore._problem.linear import ROUNDING, Linear, Row, Term
from sbbcore._problem.names import Names
from sbbcore._problem.reals import Floats, Ints
from sbbcore._problem.subset import Point, Subset, moved
from sbbcore._problem.vectors import Vector

MOST_VARIABLES = 10_000  # every design that is run is kept whole, so memory and time grow with this
_SWEEPS = 20  # propagation may creep along a wide range, and stopping early only leaves a looser box
_PROPAGATED = 32  # the last variables of a random draw, where dead ends arise; each costs a pass over all variables
_LISTING_WORK = 2_000_000  # values that a listing may hand to constraint functions: a few tenths of a second
_PROPAGATION_WORK = 20  # a variable in a row takes as long as so many of those values


class Space:
    """The variables, and the deterministic constraints: linear `rows`, and `tests` that are functions.

    `variables`, `axes` and points are flat: a vector is there as its entries, whose names `vectors` lists. Only
    `decode` and `encode` deal in tuples. `continua` has the values of the real variables, by axis. `labels` has
    those of the vectors that were given any.
    """

    def __init__(self, variables: Mapping[str, Any], constraints: Sequence[Any]) -> None:
        _check_count(variables)
        self.names = names = Names(variables)
        self.variables, self.axes, self.vectors, self.labels = names.variables, names.axes, names.vectors, names.labels
        self._places = {name: self._place(name) for name in variables}
        self._values = [variable.values for variable in self.variables]
        self.box = Subset((0,) * len(self.variables), tuple(len(variable.values) - 1 for variable in self.variables))
        linear = [each for each in constraints if isinstance(each, Linear)]
        rows = [Row.of(each, names) for each in linear]
        self.rows = tuple(row.widened() for row in rows)
        self.continua = {axis: each.continuum for axis, each in enumerate(self.variables) if each.continuum}
        searched = {axis: each for axis, each in self.continua.items() if not self.variables[axis].is_floating}
        self._balance = Balance(rows, searched)
        self.tests = tuple(each for each in constraints if not isinstance(each, Linear))
        for test in self.tests:
            if not callable(test):
                raise Error(f"a constraint must be an sbb.Linear or a function of x, not {test!r}.")
            check_takes_a_design(test, variables, "a constraint")
        self._terms_of: list[list[tuple[int, Term]]] = [[] for _ in self.variables]  # each with its row's number
        for index, row in enumerate(self.rows):
            for term in row.terms:
                self._terms_of[term.axis].append((index, term))

    def _place(self, name: str) -> int | slice:
        if name not in self.vectors:
            return self.axes[name]
        entries = self.vectors[name]
        return slice(self.axes[entries[0]], self.axes[entries[-1]] + 1)

    @property
    def containers(self) -> list[str]:
        """The variables and vectors with labels that a model could change, such as lists."""
        firsts = {name: self.axes[self.flat_names([name])[0]] for name in self._places}
        return [name for name, axis in firsts.items() if self.variables[axis].has_containers]

    @property
    def is_finite(self) -> bool:
        """Whether no variable is continuous."""
        return not any(each.is_continuous for each in self.continua.values())

    @cached_property
    def tight_box(self) -> Subset:
        """The box, less what the linear constraints rule out."""
        return self.tighten(self.box) or self.box

    @cached_property
    def long_axes(self) -> list[int]:
        """The real variables that a search moves, and the other ordered ones that the constraints leave very many
        values."""
        sides = enumerate(zip(self.variables, self.tight_box.low, self.tight_box.high, strict=True))
        return [
            axis
            for axis, (each, low, high) in sides
            if not each.is_floating and (each.continuum or (each.ordered and high - low >= LONG_RANGE))
        ]

    def strides(self, parts: int) -> list[int]:
        """For each variable, the positions in one step, if a real variable's range is taken to have so many."""
        sides = enumerate(zip(self.tight_box.low, self.tight_box.high, strict=True))
        return [max(1, (high - low) // parts) if axis in self.continua else 1 for axis, (low, high) in sides]

    def flat_names(self, names: Iterable[str]) -> tuple[str, ...]:
        """These names, with each vector's replaced by those of its entries, and each entry's title by its name."""
        return self.names.flat(names)

    def decode(self, point: Point) -> dict[str, Any]:
        """The design as the user sees it."""
        return self.design(map(operator.getitem, self._values, point))

    def design(self, values: Iterable[Any]) -> dict[str, Any]:
        """The same, from a value for each of the flat `variables`."""
        if not self.vectors:
            return dict(zip(self.axes, values, strict=True))
        flat = tuple(values)
        return {name: flat[place] for name, place in self._places.items()}

    def encode(self, x: Mapping[str, Any]) -> Point:
        """The positions of a design. A vector is a sequence or a dict by label, or is given entry by entry."""
        flat = self.names.by_entry(x, "the design", broadcast=False) if self.vectors else x
        for name in flat:
            if name not in self.axes:
                raise self.names.unknown("the design names the unknown variable", name)
        positions = []
        for variable in self.variables:
            position = variable.position(flat[variable.name]) if variable.name in flat else None
            if position is None and variable.continuum is not None:
                real = variable.continuum.real
                raise Error(f"the design {dict(x)} needs one of the values of {variable.title!r}, which is {real}.")
            if position is None:
                raise Error(f"the design {dict(x)} needs one of the values of {variable.title!r}.")
            positions.append(position)
        return tuple(positions)

    def allows(self, point: Point) -> bool:
        """Whether the point is in the box and meets every constraint."""
        if point not in self.box:
            return False
        meets_rows = all(min(row.slack(point, point)) >= 0 for row in self.rows)
        return meets_rows and self.passes_tests(point)

    def passes_tests(self, point: Point) -> bool:
        """Whether the point meets the constraints that are functions."""
        if not self.tests:
            return True
        x = self.decode(point)
        return all(allows(test, x) for test in self.tests)

    def tighten(self, subset: Subset) -> Subset | None:
        """A box inside this one that keeps all its feasible points; None only if it is proven to have none."""
        if self.rows:
            low, high = list(subset.low), list(subset.high)
            for _ in range(_SWEEPS):
                before = (*low, *high)
                if not all(row.propagate(low, high) for row in self.rows):
                    return None
                if before == (*low, *high):
                    break
            subset = Subset(tuple(low), tuple(high))
            was_fixed_last = subset.is_point and before != (*low, *high)
            if was_fixed_last:  # the earlier rows have not seen this point yet
                return self.tighten(subset)
        if subset.is_point and not self.passes_tests(subset.low):
            return None
        return subset

    def listing(self, most: int) -> list[Point] | None:
        """Every feasible point; None if there are more than `most`, or if finding them takes too long."""
        if not self.is_finite:
            return None
        if not self.rows and not self.tests:
            return list(self.box) if self.box.size <= most else None
        found: list[Point] = []
        boxes = [self.box]
        work = 0
        while boxes:
            box = self.tighten(boxes.pop())
            if box is None:
                continue
            work += len(box.low) * (_PROPAGATION_WORK * len(self.rows) if self.rows else box.size)
            if work > _LISTING_WORK:
                return None
            if self.rows and not box.is_point:
                boxes += reversed(box.halves())
            else:
                found += itertools.islice(filter(self.passes_tests, box), most + 1)
            if len(found) > most:
                return None
        return found

    def draw(self, subset: Subset, rng: np.random.Generator) -> Point | None:
        """A random feasible point of the subset, or None if this one try meets a dead end."""
        point = tuple(rng.integers(subset.low, subset.high, endpoint=True).tolist())
        if self.continua:
            point = tuple(self.rounded(np.array([point]))[0].clip(subset.low, subset.high).tolist())
        if not self.rows:
            return point if self.passes_tests(point) else None
        if self.allows(point):
            return point
        rest = self.tighten(subset)
        order = [axis for axis in rng.permutation(len(point)).tolist() if axis not in self.continua]
        if rest is not None and len(order) > _PROPAGATED:
            rest = self._fix_quickly(rest, order[:-_PROPAGATED], rng)
        for axis in order[-_PROPAGATED:]:
            if rest is not None and rest.low[axis] < rest.high[axis]:
                position = int(rng.integers(rest.low[axis], rest.high[axis], endpoint=True))
                rest = self.tighten(rest.within(axis, position, position))
        if rest is None or not self.continua:
            return None if rest is None else rest.low
        drawn = self.rounded(rng.integers(rest.low, rest.high, (1, len(point)), endpoint=True))
        widths = np.subtract(rest.high, rest.low) + 1.0
        designs, _ = self._balance.restore(drawn.clip(rest.low, rest.high), widths, rest)
        point = tuple(designs[0].tolist())
        return point if self.allows(point) else None

    def rounded(self, designs: Ints) -> Ints:
        """These designs, one to a row, with each continuous variable at a value that has few digits."""
        designs = designs.copy()
        for axis, continuum in self.continua.items():
            designs[:, axis] = continuum.rounded(designs[:, axis])
        return designs

    def balanced(self, designs: Ints, scales: Floats) -> tuple[Ints, NDArray[np.bool_]]:
        """These designs with their real variables moved to meet the rows that they are in, and whether each does.

        A variable moves in proportion to its scale, in positions. The rows of other variables alone are not heeded.
        """
        return self._balance.restore(designs, scales, self.box)

    def _fix_quickly(self, subset: Subset, axes: list[int], rng: np.random.Generator) -> Subset | None:
        """Fix these variables at random, each within the slack that its rows have left. Others are not narrowed."""
        low, high = list(subset.low), list(subset.high)
        slacks = [row.slack(low, high) for row in self.rows]
        for axis in axes:
            first, last = low[axis], high[axis]
            parts = [(index, term, *term.extremes(first, last)) for index, term in self._terms_of[axis]]
            for index, term, least, most in parts:
                rise, fall = slacks[index]
                first, last = term.narrow(first, last, most - fall, least + rise)
                if first > last:
                    return None
            position = int(rng.integers(first, last, endpoint=True))
            low[axis] = high[axis] = position
            for index, term, least, most in parts:
                rise, fall = slacks[index]
                slacks[index] = rise - (term.at(position) - least), fall - (most - term.at(position))
        return self.tighten(Subset(tuple(low), tuple(high)))

    def neighbours(self, point: Point, most: int | None = None) -> list[Point]:
        """The feasible points one step away in one variable, and the exchanges that get round a blocked step. A real
        variable has a `ladder` in the place of its steps, and a long range has both.

        A fixed total of n variables has about n² of them, so `most` can cut the list short.
        """
        return list(itertools.islice(itertools.chain(self._steps_away(point), ladder(self, point, RUNGS)), most))

    def ladder(self, point: Point, shares: Sequence[float] = RUNGS) -> list[Point]:
        """The feasible points with one of the `long_axes` moved by one of these shares of the way to an end of its
        range. Where that breaks a linear constraint, others of them make up for it."""
        return list(ladder(self, point, shares))

    def moves_from(self, point: Point, axis: int) -> list[int]:
        """The positions of one variable at the point's neighbours, whatever the constraints say."""
        if axis not in self.continua:
            return self.variables[axis].steps_from(point[axis])
        return [] if self.variables[axis].is_floating else sorted(set(rungs(self, point, axis, RUNGS)))

    def _steps_away(self, point: Point) -> Iterator[Point]:
        whole = [axis for axis in range(len(point)) if axis not in self.continua]
        steps = [(axis, to) for axis in whole for to in self.moves_from(point, axis)]
        # What each step does to each row decides most moves, without a look at the other variables.
        shifts = np.zeros((len(steps), len(self.rows)))
        for step, (axis, to) in enumerate(steps):
            for index, term in self._terms_of[axis]:
                shifts[step, index] = term.at(to) - term.at(point[axis])
        slacks = np.reshape([row.slack(point, point) for row in self.rows], (-1, 2))
        rise, fall = slacks.T + 2 * ROUNDING * np.abs(shifts).max(axis=0, initial=0)  # an exchange has two steps

        def fit(moves: NDArray[np.float64]) -> NDArray[np.bool_]:
            return np.asarray(((moves <= rise) & (-moves <= fall)).all(axis=1))

        blocked = []
        for step, fits in enumerate(fit(shifts)):
            if fits and self.passes_tests(neighbour := moved(point, *steps[step])):
                yield neighbour
            else:
                blocked.append(step)
        tried: set[int] = set()
        for step in blocked:
            tried.add(step)
            for other in np.flatnonzero(fit(shifts[step] + shifts)).tolist():
                if other in tried or steps[other][0] == steps[step][0]:
                    continue
                exchange = moved(moved(point, *steps[step]), *steps[other])
                if self.passes_tests(exchange):
                    yield exchange
        if self._balance.axes:
            yield from filter(self.allows, made_up_for(self, point, [steps[step] for step in blocked]))


def _check_count(variables: Any) -> None:
    if not isinstance(variables, Mapping) or not variables:
        raise Error(f"variables must map at least one name to its values, not {variables!r}.")
    count = sum(given.size if isinstance(given, Vector) else 1 for given in variables.values())
    if count > MOST_VARIABLES:
        raise Error(
            f"there are {count:,} variables, and the limit is {MOST_VARIABLES:,}. "
            "Fix some of them, or let one variable set a whole group."
        )
