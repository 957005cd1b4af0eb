"""Whether the observations agree with the declared directions, on which the corner bound rests."""

from __future__ import annotations

import warnings
from collections import Counter

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.bounds._corner import slopes

_DESIGNS, _REPLICATIONS = 400, 500  # the most observed designs are compared, on so many replications of each stream
_FEWEST = 4  # shared replications
_FALSE_ALARM = 1e-3  # over all pairs together, for normal differences


class Directions:
    """Compares, on shared replications, every pair of designs whose order the declarations settle."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._declared = [name for name, output in problem.outputs.items() if output.rises_with or output.falls_with]
        if not self._declared:
            raise sbb.Decline("no output declares a direction")

    def begin(self, study: sbb.Study) -> None:
        """The search makes the observations that are needed."""

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        for name in self._declared:
            if (pair := _contradiction(study, name)) is None:
                continue
            lower, higher = map(study.problem.space.decode, pair)
            changed = ", ".join(repr(variable) for variable in lower if lower[variable] != higher[variable])
            note = (
                f"The direction declared for {name!r} in {changed} is contradicted: it is clearly lower at {higher} "
                f"than at {lower}. Remove the declaration, and run again."
            )
            if result.guarantee in ("global", "exact") and "corner" in result.plugins:
                result, note = evolve(result, guarantee="none", gap=None), f"{note} The guarantee is withdrawn."
            warnings.warn(note, stacklevel=2)
            result = evolve(result, notes=[*result.notes, note])
        return result


def _contradiction(study: sbb.Study, name: str) -> tuple[sbb.Point, sbb.Point] | None:
    """The closest pair whose second design should have the higher mean, and clearly has the lower."""
    from scipy.special import stdtr

    points, table = _table(study, name)
    if not points:
        return None
    positions, directions = np.array(points), slopes(study.problem, name)
    ordered = np.ones((len(points), len(points)), dtype=bool)
    for column, direction in zip(positions.T, directions, strict=True):
        steps = column[None, :] - column[:, None]
        ordered &= steps * direction >= 0 if direction else steps == 0
    known = np.isfinite(table).astype(float)
    rounding = 1e-7 * np.nanmax(np.abs(table))
    values = np.nan_to_num(table - np.nanmean(table))
    counts = known @ known.T
    first, second = np.nonzero(ordered & (counts >= _FEWEST))
    sums, squares, count = values @ known.T, values**2 @ known.T, counts[first, second]
    rise = (sums.T - sums)[first, second] / count
    variance = ((squares + squares.T - 2 * values @ values.T)[first, second] - count * rise**2) / (count - 1)
    # A few equal differences prove little, so each pair also carries one observation's worth of the usual variance.
    error = np.sqrt((np.maximum(variance, 0) + max(variance.mean() if len(count) else 0, 0) / count) / count) + rounding
    clear = np.flatnonzero(stdtr(count - 1, rise / (error + 1e-300)) < _FALSE_ALARM / max(len(count), 1))
    pairs = [(points[first[at]], points[second[at]]) for at in clear]
    return min(pairs, key=lambda pair: np.count_nonzero(np.subtract(*pair)), default=None)


def _table(study: sbb.Study, name: str) -> tuple[list[sbb.Point], NDArray[np.float64]]:
    """One row for each design and one column for each replication, with NaN where it was not made."""
    observations = study.gateway.observations
    counts: Counter[sbb.Point] = Counter()
    for stream in observations.rows.values():
        counts.update({point: len(rows) for point, rows in stream.items()})
    points = [point for point, _ in counts.most_common(_DESIGNS)]
    table = np.full((len(points), len(observations.rows), _REPLICATIONS), np.nan)
    column = observations.columns[name]
    for block, stream in enumerate(observations.rows.values()):
        for at, point in enumerate(points):
            for index, row in stream.get(point, {}).items():
                if index < _REPLICATIONS:
                    table[at, block, index] = column[row]
    return points, table.reshape(len(points), len(observations.rows) * _REPLICATIONS)
