"""Each output against a variable, as far as the study's own runs tell. Nothing here runs the model."""

from __future__ import annotations

import heapq
import math

import attrs
import numpy as np

import sbbcore as sbb

from ._limits import limits
from ._lines import Line, lines
from ._runs import Runs
from ._smoothing import Floats, Smoother

MOST_CHARTS = 8  # four rows of two, which fit a printed page
_MOST_DOTS = 16  # with intervals, in a chart: those with most runs. More would hide each other
_ENOUGH_DOTS = 3  # to show a bend. With fewer, the designs that differ in other variables are drawn too
_MOST_OTHERS = 300  # of those: more would only swell the file
_SLACK = 0.05  # on the scale of the fit, where 1 is about the output's size at the answer: less would hardly show


@attrs.frozen(eq=False)
class Response:
    """One chart. The `dots` are designs on the line, by their place, and `others` the means of designs off it.

    `fit` has a place and a height in each row, with NaN where the runs support none, or it has no rows. `today` is the
    start's place, and `todays` its estimate if the chart can show it.
    """

    output: str
    line: Line
    dots: dict[float, sbb.Estimate]
    others: list[tuple[float, float]]
    fit: Floats
    today: float | None
    todays: sbb.Estimate | None

    @property
    def has_fit(self) -> bool:
        return bool(len(self.fit))


@attrs.frozen
class Responses:
    """The `charts`, which are so many of the `possible` ones."""

    charts: list[Response] = attrs.Factory(list)
    possible: int = 0

    @classmethod
    def of(cls, result: sbb.Result) -> Responses:
        """The outputs with limits come first, each against the variables that were seen to move it most."""
        study = result.study
        # After an error, a constraint or a plugin that raised would be called again.
        if study is None or result.x is None or result.stop_reason == "error":
            return cls()
        runs = Runs(result, study)
        answer = study.problem.space.encode(result.x)
        if answer not in runs.rows:
            return cls()
        every_line = lines(study.problem, answer, list(runs.rows))
        outputs = _outputs(result, runs, answer)
        charts: list[Response] = []
        shown = outputs[:MOST_CHARTS]
        for done, name in enumerate(shown):
            most = math.ceil((MOST_CHARTS - len(charts)) / (len(shown) - done))
            charts += _Output(result, runs, name).charts(every_line, most)
        return cls(charts, len(outputs) * len(every_line))


def _outputs(result: sbb.Result, runs: Runs, answer: sbb.Point) -> list[str]:
    """Without those that are only what another is counted per, and those that no design was seen to change."""
    declared = runs.study.problem.outputs
    wholes = {each.per for each in declared.values()} - declared.keys()
    names = [name for name in result.outputs if name not in wholes and answer in runs.means(name)]
    names = [name for name in names if len(set(runs.means(name).values())) > 1]
    weighted = {name for name, each in declared.items() if each.weight}
    limited = limits(result)
    return sorted(names, key=lambda name: (name not in limited, name not in weighted, name not in declared))


class _Output:
    def __init__(self, result: sbb.Result, runs: Runs, name: str) -> None:
        space = runs.study.problem.space
        self._name = name
        self._runs = runs
        self._means = runs.means(name)
        self._declared = runs.study.problem.outputs.get(name, sbb.Output())
        self._start = None if result.start is None else space.encode(result.start)
        answer = space.encode(result.x or {})
        origin = 1.0 if name in result.shares and self._means[answer] > 1 / 2 else 0.0  # where a share levels off
        typical = max(
            abs(self._means[answer] - origin), np.median(np.abs(np.subtract([*self._means.values()], origin)))
        )
        # Logarithms of single runs that are True or False would understate their mean.
        scale = 1.0 if name in runs.study.gateway.observations.booleans else float(typical) or 1.0
        self._smoother = None if runs.study.exact else Smoother(runs, name, answer, origin, scale)

    def charts(self, every_line: list[Line], most: int) -> list[Response]:
        scope = self._declared.depends_on
        variables = self._runs.study.problem.space.variables
        own = [line for line in every_line if scope is None or any(variables[at].name in scope for at in line.axes)]
        fits = {line: self._fit(line) for line in own}
        chosen = heapq.nlargest(most, own, key=lambda line: (line.is_a_total, self._effect(line, fits[line])))
        return [self._chart(line, fits[line]) for line in own if line in chosen]

    def _fit(self, line: Line) -> Floats:
        if self._smoother is None or line.labels:  # nothing lies between two labels
            return np.zeros((0, 2))
        path = line.path()
        places = path[:, 0]
        run = [line.place(point) for point in self._means]
        is_inside = (places >= min(run)) & (places <= max(run))
        return np.column_stack([places, np.where(is_inside, self._smoother.along(path[:, 1:]), math.nan)])

    def _effect(self, line: Line, fit: Floats) -> float:
        heights = [*fit[np.isfinite(fit[:, 1]), 1], *(mean for at, mean in self._means.items() if line.holds(at))]
        return float(max(heights) - min(heights))

    def _chart(self, line: Line, fit: Floats) -> Response:
        def by_runs(point: sbb.Point) -> tuple[bool, int]:
            return point in (line.answer, self._start), len(self._runs.rows[point])

        on_it = [point for point in self._means if line.holds(point)]
        dotted = heapq.nlargest(_MOST_DOTS, on_it, key=by_runs)
        dots = {line.place(point): self._runs.estimate(point, self._name) for point in sorted(dotted)}
        rest = [point for point in (on_it if len(on_it) >= _ENOUGH_DOTS else self._means) if point not in dotted]
        others = [(line.place(each), self._means[each]) for each in heapq.nlargest(_MOST_OTHERS, rest, key=by_runs)]
        start = self._start
        today = None if start is None or start == line.answer else line.place(start)
        todays = None
        if start is not None and today is not None and start in self._means and (line.is_a_total or line.holds(start)):
            todays = self._runs.estimate(start, self._name)
        return Response(
            self._name, line, dots, others, fit if self._is_worth_drawing(fit, line, dots) else fit[:0], today, todays
        )

    def _is_worth_drawing(self, fit: Floats, line: Line, dots: dict[float, sbb.Estimate]) -> bool:
        """If it says something that the dots do not, and keeps to their intervals and to a declared direction."""
        places, levels = fit[np.isfinite(fit[:, 1])].T
        if self._smoother is None or len(places) < 2 or dots.keys() >= set(places.tolist()):
            return False
        compressed = self._smoother.compressed
        for place, dot in dots.items():
            level = np.interp(place, fit[:, 0], fit[:, 1], left=math.nan, right=math.nan)
            low, height, high = compressed([dot.low, level, dot.high])
            if height < low - _SLACK or height > high + _SLACK:
                return False
        heights = compressed(levels)
        names = {line.problem.space.variables[axis].name for axis in line.axes}
        rising = (names <= set(self._declared.rises_with)) - (names <= set(self._declared.falls_with))
        return bool((np.maximum.accumulate(rising * heights) - rising * heights).max() <= _SLACK)
