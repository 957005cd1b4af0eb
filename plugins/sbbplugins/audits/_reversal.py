"""Whether two designs that seem to be in the wrong order could be so for want of a rare event.

More insurance costs more in every run without a claim, and a t-test of a few such runs finds that certain. So a refusal
has to meet the standard of a guarantee: the run's own intervals, which allow for the events met anywhere in it.
"""

from __future__ import annotations

import numpy as np

import sbbcore as sbb

_DELTA = 0.05  # the t-test before it has kept the false alarms rare


def is_no_rare_event(study: sbb.Study, column: str, higher: sbb.Point, lower: sbb.Point) -> bool:
    """Whether the column's mean is still clearly less at `lower`, on the replications that they share in any stream."""
    observations = study.gateway.observations
    measure = sbb.Measure.of(column)
    streams = [(rows.get(higher, {}), rows.get(lower, {})) for rows in observations.rows.values()]
    shared = [(one[index], other[index]) for one, other in streams for index in one if index in other]
    higher_rows, lower_rows = zip(*shared, strict=True)
    drops = observations.at(lower, measure, lower_rows) - observations.at(higher, measure, higher_rows)
    return study.upper(observations.paired(drops[np.isfinite(drops)], measure, lower, higher), _DELTA) < 0
