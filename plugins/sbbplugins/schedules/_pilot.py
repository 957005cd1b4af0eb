"""The runs that prepare a certificate. They are on the search stream, and show what noise to plan and allow for."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb

from ._batches import is_worth_a_round
from ._looks import FIRST_LOOK, THOROUGH_LOOK
from ._ripeness import seems_infeasible

_REPLAYED = 3  # scenarios at each end of the answer's range: with a 2% event, a full pilot holds about as many
_MOST_REPLAYING = 24  # rivals. What they show counts for all that make the same change to the design
_ANSWER_SHARE = 0.6  # of the allowance
_SURVEY_RUNS = 120  # in all, at the two far corners of the space
_FIRST_SURVEYED = 2**30  # a replication that no search reaches, so that the survey's scenarios are new ones


def run_pilot(study: sbb.Study, answer: sbb.Point, rivals: Sequence[sbb.Point], allowance: float) -> None:
    """Let the answer meet many scenarios, and the nearest rivals replay the most extreme of them.

    Where such a scenario cancels in a pair, that pair needs no allowance for it. Where it does not, its size is known.
    Without the replays, about one gap in eight is false on `venture`.
    """
    gateway = study.gateway
    until = gateway.spent + allowance
    made = len(gateway.observations.rows[sbb.SEARCH].get(answer, ()))
    wanted = int(min(THOROUGH_LOOK - made, _ANSWER_SHARE * allowance))
    unmade = list(gateway.missing([sbb.Runs(answer, 0, THOROUGH_LOOK)]))[: max(0, wanted)]
    if is_worth_a_round(len(unmade), study):
        gateway.run(sbb.Runs(answer, index, index + 1) for _, index, _ in unmade)
    replays: list[sbb.Runs] = []
    for index in _extreme_scenarios(study, answer):
        more = [sbb.Runs(rival, index, index + 1) for rival in rivals[:_MOST_REPLAYING]]
        if gateway.spent + len(gateway.missing([*replays, *more])) <= until:
            replays += more
    if is_worth_a_round(len(gateway.missing(replays)), study):
        gateway.run(replays)


def look_for_noise(study: sbb.Study) -> Iterator[None]:
    """Equal values certify nothing. A rare event may yet show itself; if none does, an audit ends the run."""
    gateway, answer = study.gateway, study.answer
    if answer is None or gateway.observations.is_noisy:
        return
    # An event that is rare at the answer is common at a design that has missed a limit.
    missing = [point for point in gateway.observations.rows[sbb.SEARCH] if seems_infeasible(point, study)]
    for design in [*heapq.nsmallest(1, missing, key=lambda point: math.dist(point, answer)), answer]:
        runs = max(FIRST_LOOK, study.options.batch or 0)
        while not gateway.observations.is_noisy and runs < 2 * THOROUGH_LOOK:
            gateway.run([sbb.Runs(design, 0, int(min(runs, THOROUGH_LOOK, gateway.left / 2)))])
            runs *= 2
    yield None


def survey_far_corners(study: sbb.Study, allowance: float) -> None:
    """A rare gain that sets in beyond some size shows at no design near the answer, but it does at an extreme one.
    Without this, `venture` with noise of its own gets gaps a third as wide, and some are false."""
    space = study.problem.space
    corners = [point for point in dict.fromkeys([space.box.low, space.box.high]) if space.allows(point)]
    runs = int(min(_SURVEY_RUNS, allowance) / 2)
    if is_worth_a_round(runs * len(corners), study):
        study.gateway.run(sbb.Runs(point, _FIRST_SURVEYED, _FIRST_SURVEYED + runs) for point in corners)


def _extreme_scenarios(study: sbb.Study, answer: sbb.Point) -> list[int]:
    """The replications in which a weighted output, or the goal, was furthest from its median; by turns up and down."""
    observations = study.gateway.observations
    goal = study.problem.goal
    made = observations.rows[sbb.SEARCH].get(answer, {})
    if not goal.weights or len(made) < 2:
        return []
    measures = [goal, *(sbb.Measure(name, ((name, weight),)) for name, weight in goal.weights)]
    values = np.array([observations.seen(answer, measure) for measure in measures])
    deviations = values - np.median(values, axis=1, keepdims=True)
    spreads = deviations.std(axis=1, keepdims=True)
    scores = np.divide(deviations, spreads, out=np.zeros_like(deviations), where=spreads > 0)
    worst = np.argsort(-scores.max(axis=0), kind="stable")[:_REPLAYED]
    best = np.argsort(scores.min(axis=0), kind="stable")[:_REPLAYED]
    indices = list(made)
    return list(dict.fromkeys(indices[at] for pair in zip(worst, best, strict=True) for at in pair))
