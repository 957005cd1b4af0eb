"""Whether the last runs of the answer agree that it meets the limits."""

from __future__ import annotations

import numpy as np
from attrs import evolve

import sbbcore as sbb

_SURPRISE = 3  # times the largest deviation that had been seen


class Limits:
    """The runs that estimate the value may meet a rare event that the confirmation missed."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if not problem.limits:
            raise sbb.Decline("no output has a limit")

    def begin(self, study: sbb.Study) -> None:
        """There is nothing to probe beforehand."""

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        if result.x is None or not result.feasible or study.exact:
            return result
        observations, answer = study.gateway.observations, study.problem.space.encode(result.x)
        for limit in study.problem.limits:
            seen = {stream: observations.seen(answer, limit, stream) for stream in list(observations.rows)}
            last = seen.pop("value", np.zeros(0))
            earlier = np.concatenate([np.zeros(0), *seen.values()])
            if len(earlier) and last.sum() > 0 and last.max() - earlier.mean() > _SURPRISE * np.ptp(earlier):
                note = f"A rare event in the last runs puts {limit.name!r} in doubt. Run again with a larger budget."
                return evolve(result, feasible=False, guarantee="none", gap=None, notes=[*result.notes, note])
        return result
