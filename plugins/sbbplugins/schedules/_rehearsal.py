"""A small-scale run of a certificate's comparisons on the search stream, when there is a gap to reach.

A certificate is dearest for an answer that is a little off, and for a rival whose plan rested on a few lucky runs. So
each rival first gets a part of the runs that it seems to need, and the best design of this stage becomes the answer.
Without it, `guarantees few` takes two fifths more runs.
"""

from __future__ import annotations

import sbbcore as sbb
from sbbplugins.intervals import Forecast, Forecaster

from ._gaps import FIRST_LOOK_DELTA, compared_subsets, target_gap

_SHARE = 0.25  # of the runs that a rival seems to need in the certificate
_GROWTH = 2  # of a rival's runs in one round, at most
_MOST_ROUNDS = 12
_MOST_OF_THE_REST = 0.25  # of the runs that are left
_OPTIMISM = 1.0  # standard errors in the rival's favour, since the search has dropped some on bad luck
_CAUTION = 0.5  # standard errors against a rival that would take the answer's place


def rehearse(study: sbb.Study, answer: sbb.Point, scope: str) -> sbb.Point:
    """The answer to certify, which is nominated. Under limits it is confirmed already, and stays."""
    if study.problem.limits:
        return answer
    gateway = study.gateway
    until = gateway.spent + _MOST_OF_THE_REST * (study.capacity - gateway.spent)
    for _ in range(_MOST_ROUNDS):
        points = [subset.low for subset in compared_subsets(study, answer, scope) if subset.is_point]
        forecaster = Forecaster(study, FIRST_LOOK_DELTA * (1 - study.options.confidence))
        forecasts = {point: forecaster.of_advantage(answer, point) for point in points if point != answer}
        known = {point: forecast for point, forecast in forecasts.items() if forecast is not None}
        best = max(known, key=lambda point: _cautious_gain(known[point]), default=None)
        if best is not None and _cautious_gain(known[best]) > 0 and best not in gateway.excluded:
            study.nominate(best)
            answer = study.answer or answer
            continue
        target = target_gap(study, answer)
        lengths = {point: _length(forecast, target) for point, forecast in known.items()}
        wanted = [sbb.Runs(point, 0, length) for point, length in lengths.items() if length > known[point].count]
        wanted.append(sbb.Runs(answer, 0, max(lengths.values(), default=0)))
        if not 0 < len(gateway.missing(wanted)) <= until - gateway.spent:
            break
        gateway.run(wanted)
        if answer in gateway.excluded:
            break
    return answer


def _cautious_gain(forecast: Forecast) -> float:
    return forecast.mean - _CAUTION * forecast.error


def _length(forecast: Forecast, target: float) -> int:
    needed = forecast.runs_for(target, _OPTIMISM)
    return int(min(_SHARE * needed, _GROWTH * forecast.count))
