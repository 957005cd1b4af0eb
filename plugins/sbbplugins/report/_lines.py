"""The lines through the answer along which a chart may show an output: one variable, or the total of a long vector."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

_LONGEST_APART = 3  # entries of a vector that each get a chart. A longer one gets one, of its total
_MOST_LINES = 50  # that are weighed for a chart: those along which most designs were run
_PIECES = 4  # of a step in all entries of a vector
_STEPS = 60  # along a line: enough for a smooth curve


@attrs.frozen
class Line:
    """The variables at these `axes` move, and the others stay as in the `answer`."""

    problem: sbb.Problem
    answer: sbb.Point
    title: str
    axes: tuple[int, ...]

    @property
    def is_a_total(self) -> bool:
        return len(self.axes) > 1

    @property
    def labels(self) -> list[object]:
        """The variable's values, if they are no numbers."""
        variable = self.problem.space.variables[self.axes[0]]
        return [] if variable.ordered else list(variable.values)

    @property
    def is_log(self) -> bool:
        continuum = self.problem.space.continua.get(self.axes[0])
        return continuum is not None and bool(continuum.real.log) and not self.is_a_total

    @property
    def ends(self) -> tuple[float, float]:
        box = self.problem.space.box
        return self.place(box.low), self.place(box.high)

    def place(self, point: sbb.Point) -> float:
        """Where a design stands along the chart. A label stands at its position."""
        variables = self.problem.space.variables
        return float(sum(variables[at].values[point[at]] if variables[at].ordered else point[at] for at in self.axes))

    def holds(self, point: sbb.Point) -> bool:
        """Whether the design is the answer but for this variable. A total has many designs at each place."""
        if self.is_a_total:
            return point == self.answer
        (axis,) = self.axes
        return point[:axis] == self.answer[:axis] and point[axis + 1 :] == self.answer[axis + 1 :]

    def path(self) -> NDArray[np.float64]:
        """From end to end, through the answer: in each row a place, and then a design's positions.

        A vector's entries all move alike, each until it meets its end. A step in all of them is a long way, so there
        are rows in between.
        """
        axes = list(self.axes)
        own, last = np.array(self.answer)[axes], self.problem.space.box.high[axes[0]]
        downs = np.linspace(-own.max(), 0, _STEPS // 2)
        ups = np.linspace(0, last - own.min(), _STEPS // 2)
        shifts = np.unique(np.concatenate([downs, ups]).round().astype(np.int64))
        designs = np.tile(self.answer, (len(shifts), 1))
        designs[:, axes] = (own + shifts[:, None]).clip(0, last)
        rows = np.column_stack([[self.place(each) for each in designs.tolist()], designs])
        if not self.is_a_total:
            return rows
        pieces = np.linspace(rows[:-1], rows[1:], _PIECES, endpoint=False, axis=1)
        return np.vstack([*pieces, rows[-1:]])


def lines(problem: sbb.Problem, answer: sbb.Point, run: list[sbb.Point]) -> list[Line]:
    """Those along which the designs that were `run` differ, in the problem's order."""
    steps = np.array(run) != np.array(answer)
    moved = steps.any(axis=0)
    alone = Counter(steps[steps.sum(axis=1) == 1].argmax(axis=1).tolist())
    found = [line for line in _every_line(problem, answer, run) if moved[list(line.axes)].any()]
    found.sort(key=lambda line: (not line.is_a_total, -alone[line.axes[0]]))
    return sorted(found[:_MOST_LINES], key=lambda line: line.axes)


def _every_line(problem: sbb.Problem, answer: sbb.Point, run: list[sbb.Point]) -> Iterator[Line]:
    space = problem.space
    in_a_total: set[int] = set()
    for name, entries in space.vectors.items():
        total = Line(problem, answer, f"{name}, in total", tuple(space.axes[entry] for entry in entries))
        if len(entries) <= _LONGEST_APART or total.labels:
            continue
        places = [total.place(point) for point in run if space.allows(point)] if space.rows or space.tests else []
        is_fixed = bool(places) and np.allclose(places, places[0])
        if not is_fixed:
            in_a_total.update(total.axes)
            yield total
    for axis, variable in enumerate(space.variables):
        if axis not in in_a_total:
            yield Line(problem, answer, variable.title, (axis,))
