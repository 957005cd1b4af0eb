"""Every observation of a run, stored by column."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sbbcore._hooks import Floats
from sbbcore._problem import Measure, Problem
from sbbcore._space import Point
from sbbcore._streams import SEARCH, Replication

_PILOT_DESIGNS = 256
PILOT_SIZE = 200  # so many replications miss a 2% event less than 2% of the time


class Observations:
    """`rows[stream][point][replication]` is the row at which `columns[output]` holds an observation."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._length = problem, 0
        self.rows: dict[str, dict[Point, dict[int, int]]] = defaultdict(dict)
        self.columns: dict[str, array[float]] = {name: array("d") for name in problem.outputs}

    def add(self, stream: str, point: Point, index: int, outputs: Mapping[str, float]) -> None:
        if not outputs.keys() <= self.columns.keys():
            self.columns |= {
                name: array("d", [math.nan]) * self._length for name in outputs if name not in self.columns
            }
        for name, column in self.columns.items():
            del column[self._length :]  # what an interrupt left of an earlier row
            column.append(outputs.get(name, math.nan))
        self.rows[stream].setdefault(point, {})[index] = self._length
        self._length += 1

    def at(self, point: Point, measure: Measure, rows: Sequence[int]) -> Floats:
        """The measure in these rows, all of which belong to the point."""
        total: Any = measure.offset + (self._problem.cost_at(point) if measure.priced else 0.0)
        for name, weight in measure.weights:
            total = total + weight * np.frombuffer(self.columns[name])[rows]
        return total if measure.weights else np.full(len(rows), total)

    def seen(self, point: Point, measure: Measure, stream: str = SEARCH) -> Floats:
        """The measure in every replication made so far at the point."""
        return self.at(point, measure, list(self.rows[stream].get(point, {}).values()))

    def pilot(self, point: Point, measure: Measure) -> Floats:
        """What noise to expect at the point: the deviations seen, and the jump that any declared range allows."""
        declared = {name: output.range for name, output in self._problem.outputs.items() if output.range is not None}
        jumps = [weight * np.ptp(declared[name]) for name, weight in measure.weights if name in declared]
        return np.concatenate([self._deviations(point, measure), jumps, np.negative(jumps)])

    def _deviations(self, point: Point, measure: Measure) -> Floats:
        """Deviations from their means, of this design's replications and the search's at the designs most like it.

        Likeness goes by medians, which a rare event does not move: the designs that met one must not drop out. A design
        that is far noisier in every replication lends the shape of its noise, and not the size.
        """
        rows = self.rows[SEARCH]
        repeated = sorted((each for each in rows if len(rows[each]) > 1), key=lambda each: -len(rows[each]))
        own = np.concatenate([self.seen(point, measure, stream) for stream in list(self.rows)])
        others = (self.seen(each, measure) for each in repeated[:_PILOT_DESIGNS] if each != point)
        samples = [own, *others] if len(own) else list(others)
        centre, pilot = _median(own), np.zeros(0)
        scatter = 3 * _median(np.abs(own - centre)) if len(own) > 3 else math.inf
        for values in sorted(samples, key=lambda values: abs(_median(values) - centre)):
            if len(pilot) >= PILOT_SIZE and pilot.any():
                break
            theirs = float(np.std(values)) if len(values) < 4 else _median(np.abs(values - _median(values)))
            shrunk = scatter / theirs if 0 < scatter < theirs else 1.0
            if scatter or not theirs or not pilot.any():
                pilot = np.append(pilot, shrunk * deviations(values))
        if pilot.any() or not samples or not self.is_noisy:
            return pilot
        # The seed reaches the model, yet this measure never varies: allow for a rare jump as large as any difference.
        reach = np.ptp([values[0] for values in samples]) or max(abs(centre), abs(measure.offset), 1.0)
        return np.array([-reach, reach])

    @property
    def is_noisy(self) -> bool:
        """Whether any output has varied between the search's replications of one design."""
        return any(
            np.ptp(np.frombuffer(column)[list(rows.values())]) > 0
            for rows in self.rows[SEARCH].values()
            for column in (self.columns.values() if len(rows) > 1 else ())
        )

    def table(self, root: int) -> dict[str, list[Any]]:
        """All observations as columns. A name that is taken already gets a prefix."""
        keys: list[Any] = [None] * self._length
        for stream, points in self.rows.items():
            for point, indices in points.items():
                for index, row in indices.items():
                    keys[row] = (stream, index, point)
        table: dict[str, list[Any]] = {
            "stream": [key[0] for key in keys],
            "replication": [key[1] for key in keys],
            "seed": [Replication(root, key[0], key[1]).seed for key in keys],
        }
        for axis, variable in enumerate(self._problem.space.variables):
            name = f"x.{variable.name}" if variable.name in table else variable.name
            table[name] = [variable.values[key[2][axis]] for key in keys]
        for name, column in self.columns.items():
            table[f"output.{name}" if name in table else name] = column.tolist()
        return table


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


def deviations(values: Floats) -> Floats:
    """Deviations from the mean, scaled to have the variance of the values. Equal values give exact zeros."""
    if len(values) < 2:
        return np.zeros(0)
    shifted: Floats = values - values[0]
    return (shifted - float(shifted.mean())) * math.sqrt(len(values) / (len(values) - 1))


def standard_error(values: Floats) -> float:
    """The standard error of the values' mean; infinite where there are too few to tell."""
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.inf
