"""Every observation of a run, stored by column."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from sbbcore._plugins.messages import Floats, Sample, Source
from sbbcore._problem.outputs import Measure
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import SEARCH, Replication, Runs
from sbbcore._problem.subset import Point
from sbbcore._simulation.pilot import expected_noise
from sbbcore._simulation.pools import Columns, Pools
from sbbcore._simulation.sketch import sketch_key

_Index = TypeVar("_Index")


class Observations:
    """`rows[stream][point][replication]` is the row at which `columns[output]` holds an observation.

    `booleans` are the outputs that have only ever been True or False.

    The column of a ratio holds each run's total, and that of a quantile each run's own quantile. Their means are not
    what the output stands for: `estimate` gives that.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._length = 0
        self.space = problem.space
        self.rows: dict[str, dict[Point, dict[int, int]]] = defaultdict(dict)
        self.columns = Columns(list(problem.outputs), list(problem._excesses))
        self.pools = Pools(problem, self.columns)
        self.booleans: set[str] = set()
        self._lost_ranges: set[str] = set()
        self._indexes: dict[object, Any] = {}

    def __len__(self) -> int:
        return self._length

    def index(self, make: Callable[[Observations], _Index]) -> _Index:
        """A plugin's own view of the runs. It is made once, for all the studies that share them."""
        if make not in self._indexes:
            self._indexes[make] = make(self)
        index: _Index = self._indexes[make]
        return index

    def add(self, stream: str, point: Point, index: int, outputs: Mapping[str, Any]) -> None:
        outputs = self.pools.add(self._length, outputs)
        if self.booleans or not self._length:
            self._track_booleans(outputs)
        if not outputs.keys() <= self.columns.keys():
            new = [name for name in outputs if name not in self.columns]
            self.columns |= {name: array("d", [math.nan]) * self._length for name in new}
        for name, column in self.columns.items():
            del column[self._length :]  # what an interrupt left of an earlier row
            column.append(outputs.get(name, math.nan))
        self.rows[stream].setdefault(point, {})[index] = self._length
        self._length += 1

    def _track_booleans(self, outputs: Mapping[str, float]) -> None:
        if not self._length:
            self.booleans = {name for name, value in outputs.items() if isinstance(value, bool)}
        lost = {name for name in self.booleans if outputs.get(name) not in (0, 1)}
        self.booleans -= lost
        self._lost_ranges |= lost

    def range_of(self, measure: Measure, constant: float) -> tuple[float, float] | None:
        """As the problem's `range_of`, where the `booleans` lie between 0 and 1 without a declaration."""
        return self._problem.range_of(measure, constant, dict.fromkeys(self.booleans, (0.0, 1.0)))

    def has_lost_range(self, measure: Measure) -> bool:
        """Whether the measure's range rested on an output that was True or False at first, and then something else."""
        was_boolean = any(name in self._lost_ranges for name, _ in measure.weights)
        return was_boolean and self.range_of(measure, 0.0) is None

    def outputs_in(self, row: int) -> dict[str, Any]:
        """The row, as `add` took it."""
        numbers = {name: bool(each[row]) if name in self.booleans else each[row] for name, each in self.columns.items()}
        return numbers | {sketch_key(name): each.get(row) for name, each in self.pools.sketches.items()}

    def pilot(self, point: Point, measure: Measure) -> Floats:
        """The deviations to expect at a design: `Sample.pilot`."""
        return expected_noise(point, measure, self._problem, self)

    def paired(self, differences: Floats, measure: Measure, point: Point, other: Point) -> Sample:
        """The sample for a planned look at the measure's differences: at the point, less at the other design."""
        pilot = np.concatenate([self.pilot(each, measure) for each in (point, other)])
        pilot = pilot[np.isfinite(pilot)]
        either_way = np.append(pilot, -pilot)  # the noise of either design enters a difference with both signs
        return Sample(differences, pilot=either_way, planned=True, source=Source(self, measure, point, other))

    def count(self, point: Point) -> int:
        """The design's replications, on all streams together."""
        return sum(len(stream.get(point, ())) for stream in self.rows.values())

    def rows_of(self, runs: Runs) -> list[int] | None:
        """The rows of these replications; None unless all have been made."""
        made = self.rows[runs.stream].get(runs.point, {})
        try:
            return [made[index] for index in range(runs.start, runs.stop)]
        except KeyError:
            return None

    def at(self, point: Point, measure: Measure, rows: Sequence[int]) -> Floats:
        """The measure in these rows, all of which belong to the point."""
        cost = self._problem.cost_at(point) if measure.priced else 0.0
        if not measure.weights:
            return np.full(len(rows), measure.offset + cost)
        total: Any = measure.offset + cost
        if len(rows) == 1:  # the commonest case in a search, where numpy's overhead would be most of the work
            for name, weight in measure.weights:
                total += weight * self.columns[name][rows[0]]
            return np.array([total])
        indices = np.array(rows, dtype=np.intp)
        for name, weight in measure.weights:
            total = total + weight * np.frombuffer(self.columns[name])[indices]
        values: Floats = total
        return values

    def seen(self, point: Point, measure: Measure, stream: str = SEARCH) -> Floats:
        """The measure in every replication made so far at the point."""
        rows = self.rows[stream].get(point, {})
        return self.at(point, measure, list(rows.values()))

    def all_seen(self, point: Point, measure: Measure) -> Floats:
        """The same on all streams together. A design that a fit proposed may have had no run in the search."""
        return self.at(point, measure, [row for stream in self.rows.values() for row in stream.get(point, {}).values()])

    def estimate(self, name: str, rows: Sequence[int]) -> float:
        """What the output stands for, over these rows: its mean, or its pooled ratio or quantile."""
        if name in self._problem.outputs and self._problem.outputs[name].is_pooled:
            return self.pools.pooled(name, rows)
        return float(self.pools.totals(name, rows).mean())

    @property
    def is_noisy(self) -> bool:
        """Whether any output has varied between the search's replications of one design."""
        repeated = (list(rows.values()) for rows in self.rows[SEARCH].values() if len(rows) > 1)
        columns = [*self.columns.values(), *self.columns.derived.values()]
        samples = (np.frombuffer(column)[rows] for rows in repeated for column in columns)
        return any(each.max() > each.min() for each in samples)  # a quantile may be infinite

    def table(self, root: int, wanted: slice = slice(None)) -> dict[str, list[Any]]:
        """These rows as columns. A name that is taken already gets a prefix."""
        keys: list[Any] = [None] * self._length
        for stream, points in self.rows.items():
            for point, rows in points.items():
                for index, row in rows.items():
                    keys[row] = (stream, index, point)
        keys = keys[wanted]
        table: dict[str, list[Any]] = {
            "stream": [stream for stream, _, _ in keys],
            "replication": [index for _, index, _ in keys],
            "seed": [Replication(root, stream, index).seed for stream, index, _ in keys],
        }
        for axis, variable in enumerate(self._problem.space.variables):
            heading = f"x.{variable.title}" if variable.title in table else variable.title
            table[heading] = [variable.values[point[axis]] for _, _, point in keys]
        for name, column in self.columns.items():
            heading = f"output.{name}" if name in table else name
            table[heading] = column[: self._length][wanted].tolist()
        return table


def standard_error(values: Floats) -> float:
    """The standard error of the values' mean; infinite where there are too few to tell."""
    if len(values) < 2:
        return math.inf
    return float(values.std(ddof=1)) / math.sqrt(len(values))
