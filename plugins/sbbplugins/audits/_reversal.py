"""Whether two designs that seem to be in the wrong order could be so for want of a rare event.

More insurance costs more in every run without a claim, and a t-test of a few such runs finds that certain. So a refusal
has to meet the standard of a guarantee: the run's own intervals, which allow for the events met anywhere in it.
"""

from __future__ import annotations

import numpy as np

import sbbcore as sbb
from sbbplugins.intervals import jumps_among

_DELTA = 0.05  # the t-test before it has kept the false alarms rare


def is_no_rare_event(study: sbb.Study, column: str, higher: sbb.Point, lower: sbb.Point) -> bool:
    """Whether the column's mean is still clearly less at `lower`, on the replications that they share in any stream."""
    observations = study.gateway.observations
    measure = sbb.Measure.of(column)
    streams = [(rows.get(higher, {}), rows.get(lower, {})) for rows in observations.rows.values()]
    shared = [(one[index], other[index]) for one, other in streams for index in one if index in other]
    # A scenario may have been replayed for its jump, so the pair has met those too often. None may speak for a refusal.
    jumps = _rows_of_jumps(study, measure, higher, 1) | _rows_of_jumps(study, measure, lower, -1)
    shared = [rows for rows in shared if jumps.isdisjoint(rows)]
    if not shared:
        return False
    higher_rows, lower_rows = zip(*shared, strict=True)
    drops = observations.at(lower, measure, lower_rows) - observations.at(higher, measure, higher_rows)
    return study.upper(observations.paired(drops[np.isfinite(drops)], measure, lower, higher), _DELTA) < 0


def _rows_of_jumps(study: sbb.Study, measure: sbb.Measure, design: sbb.Point, sign: int) -> set[int]:
    observations = study.gateway.observations
    rows = [row for points in observations.rows.values() for row in points.get(design, {}).values()]
    return {rows[place] for place in jumps_among(sign * observations.at(design, measure, rows))}
