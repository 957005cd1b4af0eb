"""What the observations say of the ratios and the quantiles that pool replications."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from sbbcore._errors import Error
from sbbcore._plugins.messages import Floats
from sbbcore._problem.outputs import Measure
from sbbcore._problem.pooled import Excess
from sbbcore._problem.problem import Problem
from sbbcore._simulation.sketch import Sketches, count_below, sketch_key


class Columns(dict[str, "array[float]"]):
    """The model's outputs. The `derived` columns can be looked up by name too, but are not listed. So can those of
    `former` limits, which are worked out when they are asked for."""

    def __init__(self, names: Sequence[str], derived: Sequence[str]) -> None:
        super().__init__({name: array("d") for name in names})
        self.derived = {name: array("d") for name in derived}
        self.former: dict[str, Callable[[], array[float]]] = {}

    def __missing__(self, name: str) -> array[float]:
        return self.derived[name] if name in self.derived else self.former[name]()


class Pools:
    """Keeps the sketches, and a derived column with each limit's excess.

    The excess is worked out when a run is added, so a run that was stored under other limits serves as well.
    """

    def __init__(self, problem: Problem, columns: Columns) -> None:
        self._outputs = {name: output for name, output in problem.outputs.items() if output.is_pooled}
        self._limits = problem._excesses
        self._excesses = dict(self._limits)
        self._columns = columns
        self._counted = set(self._outputs)  # those that count events: all quantiles, and totals that are always whole
        self.sketches = {name: Sketches() for name, output in self._outputs.items() if output.per is None}

    def turn_to(self, problem: Problem, length: int) -> None:
        """Keep the excesses of this problem's limits from now on, starting with so many rows."""
        derived = self._columns.derived
        for name in self._limits.keys() - problem._excesses.keys():
            self._columns.former[name] = partial(self._caught_up, array("d"), self._limits[name])
            del derived[name]
        for name in problem._excesses.keys() - self._limits.keys():
            derived[name] = self._column(problem._excesses[name], range(length))
        self._limits = problem._excesses
        self._excesses |= self._limits

    def _caught_up(self, column: array[float], excess: Excess) -> array[float]:
        column.extend(self._column(excess, range(len(column), len(self._columns[excess.output]))))
        return column

    def _column(self, excess: Excess, rows: range) -> array[float]:
        return array("d", self.excesses(excess, rows).tobytes() if rows else b"")

    def add(self, row: int, outputs: Mapping[str, Any]) -> Mapping[str, float]:
        """Take in a run, and give its outputs without the sketches."""
        if not self._outputs:
            return outputs
        numbers = dict(outputs)
        for name, output in self._outputs.items():
            needed = output.per or sketch_key(name)
            if needed not in outputs:
                raise Error(f"a stored run has no {needed!r}: it was made when {name!r} was not pooled in this way.")
            if output.per is None:
                self.sketches[name].put(row, numbers.pop(needed))
            elif outputs[name] % 1:
                self._counted.discard(name)
        for name, excess in self._limits.items():
            column = self._columns[name]
            del column[row:]
            column.append(self._excess_of(outputs, excess))
        return numbers

    def _excess_of(self, outputs: Mapping[str, Any], excess: Excess) -> float:
        output = self._outputs[excess.output]
        if output.per is not None:
            return float(outputs[excess.output] - excess.level * outputs[output.per])
        sketch = outputs[sketch_key(excess.output)]
        return float(output.quantile * sketch["count"] - count_below(sketch, excess))

    def least_jump(self, column: str) -> float:
        """One more event changes an excess by 1, whatever has been seen. Its spread may hide that no event was ever
        met, since N varies too."""
        excess = self._excesses.get(column)
        return 1.0 if excess is not None and excess.output in self._counted else 0.0

    def sizes(self, name: str, rows: Sequence[int]) -> Floats:
        """N in each row: what the ratio is counted per, or the number of the quantile's values."""
        per = self._outputs[name].per
        return self.sketches[name].counts(rows) if per is None else self.totals(per, rows)

    def totals(self, name: str, rows: Sequence[int]) -> Floats:
        """An output as the model returned it."""
        return np.frombuffer(self._columns[name])[np.array(rows, dtype=np.intp)]

    def excesses(self, excess: Excess, rows: Sequence[int]) -> Floats:
        """The excess over any level in each row."""
        name = excess.output
        quantile = self._outputs[name].quantile
        if quantile is None:
            return self.totals(name, rows) - excess.level * self.sizes(name, rows)
        return quantile * self.sizes(name, rows) - self.sketches[name].below(rows, excess)

    def pooled(self, name: str, rows: Sequence[int]) -> float:
        """The ratio or the quantile over these rows; NaN if they had nothing to pool."""
        size = self.sizes(name, rows).sum()
        quantile = self._outputs[name].quantile
        if not size:
            return math.nan
        if quantile is None:
            return float(self.totals(name, rows).sum() / size)
        levels, shares = self.sketches[name].distribution(rows)
        return float(levels[np.searchsorted(shares, quantile)])

    @contextmanager
    def measure(self, excess: Excess, length: int) -> Iterator[Measure]:
        """The excess as a measure, in so many rows. It lasts for the block, in which no run may be added."""
        name = f"estimated {excess.column}"
        self._columns.derived[name] = self._column(excess, range(length))
        self._excesses[name] = excess
        try:
            yield Measure.of(name)
        finally:
            del self._columns.derived[name], self._excesses[name]
