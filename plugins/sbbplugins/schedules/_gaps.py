"""The attempts by which the planned schedule certifies a gap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import sbbcore as sbb
from sbbplugins.intervals import Forecaster, fewest_values

from ._looks import FIRST_LOOK, THOROUGH_LOOK
from ._pilot import run_pilot, survey_far_corners
from ._plans import first_looks, rival, shrunk
from ._prospects import designs_per_look
from ._reuse import SearchLeft
from ._ripeness import seen_value
from ._shared_corners import share_corners

MOST_NEIGHBOURS = 2000  # that a local certificate may start from
SHORTEST_LOOK = 4  # runs: with fewer, Student's t makes any gap useless
# Shares of the error probability that is left. A sequential attempt keeps some for another answer.
_GLANCE_DELTA = 0.1
_SEQUENTIAL_DELTA = 0.85
FIRST_LOOK_DELTA = 0.3  # of 1 - confidence: about what its first look gets
GLANCE_SHARE = 0.02  # of the run
_LONGEST_GLANCE = 30  # runs for each subset; the bound's weakness, not its noise, is what makes the gap wide
# Shares of the runs that an attempt has: for the pilot, and for the first looks if more can follow.
_PILOT_SHARE = 0.2
_FIRST_LOOKS_SHARE = 0.6
_SURVEY_SHARE = 0.1
# A rare gain that one design alone enjoys shows in no other's noise. So up to a handful of designs each get a
# thorough look. With more, a gain that no similar design shares is less likely, and the total tapers off.
_HANDFUL = 7
_LONGEST_FIRST_LOOK = 8  # times the rival's runs so far, or the thorough look: a longer one would rest on too little
_LONGEST_FIRST_LOOK_AT_A_BOX = 3  # times the shortest. A box that needs more may be cheaper to split


def glance(study: sbb.Study, subsets: float) -> sbb.Attempt | None:
    """One cheap look at the whole space, where its bounds are too weak for more to be worth it."""
    allowance = GLANCE_SHARE * study.capacity
    least = max(SHORTEST_LOOK, fewest_values(study))
    designs_each = designs_per_look(study, (node.subset for node in study.partition))
    from_partition = least * designs_each * (len(study.partition) + subsets) <= allowance
    boxes = subsets + (len(study.partition) - 1 if from_partition else 0)
    looks = 1 + boxes * designs_each
    runs = int(max(least, min(_LONGEST_GLANCE, allowance / looks)))
    if study.problem.goal.weights and runs * looks > study.gateway.left / 2:  # the rest is a local gap's
        return None
    plan = sbb.Plan(runs, final=True)
    return sbb.Attempt("global", _GLANCE_DELTA, "partition" if from_partition else "root", plan, enlarges=False)


def neighbours_of(study: sbb.Study, answer: sbb.Point, rivals: Sequence[sbb.Point]) -> list[sbb.Point]:
    """The designs that a local gap is against, up to `MOST_NEIGHBOURS`."""
    return list(dict.fromkeys([*study.problem.space.neighbours(answer, MOST_NEIGHBOURS), *rivals]))[:MOST_NEIGHBOURS]


def single_stage(
    study: sbb.Study, answer: sbb.Point, rivals: Sequence[sbb.Point], designs: Sequence[sbb.Point] | None = None
) -> sbb.Attempt | None:
    """A gap from all the runs that are left, with one look at each rival and all of δ. It is local, unless all the
    `designs` are given."""
    neighbours = (
        neighbours_of(study, answer, rivals) if designs is None else [each for each in designs if each != answer]
    )
    least = max(SHORTEST_LOOK, fewest_values(study))
    if not neighbours or len(neighbours) == MOST_NEIGHBOURS:
        return None
    if study.problem.goal.weights and runs_left(study) < least * (len(neighbours) + 1):
        return None
    if study.problem.goal.weights:
        spare = runs_left(study) - least * (len(neighbours) + 1)
        _prepare(study, answer, neighbours, min(spare, _PILOT_SHARE * runs_left(study)))
    forecaster = Forecaster(study, 1 - study.options.confidence)
    subsets = [sbb.Subset(point, point) for point in neighbours]
    known = {subset: rival(subset, answer, forecaster, study) for subset in subsets}
    if study.problem.goal.weights:
        known = shrunk(known)
    left = runs_left(study)
    even = left / (len(neighbours) + 1)
    # No plan is trusted so far that a neighbour gets less than half of an even share, or the runs are not used.
    target = None if study.problem.goal.weights else 0.0
    lengths = first_looks(known, target, left, int(max(least, even / 2)), int(left / 2))
    planned = sum(lengths.values()) + max(lengths.values(), default=0)
    if planned > left:  # some are not forecast to be cleared at any length
        lengths = dict.fromkeys(lengths, max(least, int(left / (len(lengths) + 1))))
    stretch = max(1.0, left / planned) if planned and study.problem.goal.weights else 1.0  # so that no run is wasted
    plans = {subset: sbb.Plan(int(stretch * length), final=True) for subset, length in lengths.items()}
    share = _SEQUENTIAL_DELTA if study.problem.limits else 1.0  # the answer may have to be confirmed anew
    scope: Literal["local", "global"] = "local" if designs is None else "global"
    return sbb.Attempt(scope, share, plan=sbb.Plan(least, final=True), plans=plans, enlarges=False, rivals=rivals)


def sequential(
    study: sbb.Study, answer: sbb.Point, scope: str, subsets: float, rivals: Sequence[sbb.Point]
) -> sbb.Attempt:
    """Looks that go on until the gap is reached, the first of them planned to do that for most rivals."""
    problem = study.problem
    neighbours = neighbours_of(study, answer, rivals)
    fewest = fewest_values(study)
    delta = FIRST_LOOK_DELTA * (1 - study.options.confidence)
    compared = compared_subsets(study, answer, scope, rivals)
    count = max(len(compared), subsets if scope == "global" else 0, 1)
    spare = runs_left(study) - max(FIRST_LOOK, fewest) * count
    if problem.goal.weights and spare > 0:
        # With a gap to reach, every run counts, and the certificate's own runs are many.
        has_target = study.options.gap is not None
        pilot = _PILOT_SHARE * (min(spare, 2 * study.gateway.spent) if has_target else spare)
        if scope == "global":  # a bound may clear the others without a run
            neighbours = [each for each in neighbours if each in study.gateway.observations.rows[sbb.SEARCH]]
        _prepare(study, answer, neighbours, pilot)
        if scope == "global" and not has_target:
            survey_far_corners(study, _SURVEY_SHARE * spare)
        if scope == "global":
            share_corners(study, answer, compared, target_gap(study, answer), delta)
    allowance = _FIRST_LOOKS_SHARE * runs_left(study) / designs_per_look(study, compared)
    thorough = min(THOROUGH_LOOK * min(1, _HANDFUL / count) ** 2, allowance / count, runs_left(study) / (count + 1))
    if any(each.scope == scope for each in study.certificates):
        thorough = 0  # an earlier attempt has seen to that
    thorough -= min((study.reused.counts[each.low] for each in compared), default=0)  # or an earlier study
    least = int(max(fewest, SHORTEST_LOOK, min(FIRST_LOOK, allowance / count), thorough))
    if least * (count + 1) > runs_left(study) and scope == "global":  # too many to look at each
        return sbb.Attempt(
            "global", _SEQUENTIAL_DELTA, "root", sbb.Plan(least), enlarges=_can_merge(study), rivals=rivals
        )

    forecaster = Forecaster(study, delta)
    known = {subset: rival(subset, answer, forecaster, study) for subset in compared}
    target = target_gap(study, answer)
    lengths = first_looks(known, target, allowance, least, int(max(least, min(study.patience, allowance / 2))))
    plans = {subset: sbb.Plan(min(length, _trusted(subset, least, study))) for subset, length in lengths.items()}
    if scope == "local":
        return sbb.Attempt("local", _SEQUENTIAL_DELTA, plan=sbb.Plan(least), plans=plans, enlarges=False, rivals=rivals)
    return sbb.Attempt(
        "global", _SEQUENTIAL_DELTA, plan=sbb.Plan(least), plans=plans, enlarges=_can_merge(study), rivals=rivals
    )


def target_gap(study: sbb.Study, answer: sbb.Point) -> float:
    """The gap asked for, in absolute terms."""
    return study.options.tolerance(seen_value(answer, study))


def _prepare(study: sbb.Study, answer: sbb.Point, neighbours: Sequence[sbb.Point], allowance: float) -> None:
    share = SearchLeft(study).at(answer)  # reused runs have shown much of the noise already
    run_pilot(study, answer, neighbours, share * allowance)


def compared_subsets(
    study: sbb.Study, answer: sbb.Point, scope: str, rivals: Sequence[sbb.Point] = ()
) -> list[sbb.Subset]:
    """Those that a certificate will first observe: the neighbours, or the partition split until each has a bound."""
    if scope == "local":
        return [sbb.Subset(point, point) for point in neighbours_of(study, answer, rivals)]
    leaves: list[sbb.Subset] = []
    boxes = [node.subset for node in study.partition]
    while boxes and len(leaves) < runs_left(study):
        box = boxes.pop()
        least_cost = None if study.problem.goal.weights else study.problem.least_cost(box)
        if least_cost is not None and least_cost >= study.problem.cost_at(answer):
            continue
        if box.is_point or study.can_bound(box):
            leaves.append(box)
        else:
            boxes += study.partition.pieces(box)
    return leaves


def _trusted(subset: sbb.Subset, least: int, study: sbb.Study) -> int:
    """The longest first look that the runs so far can justify. Without it, `guarantees few` takes a fifth more."""
    if not subset.is_point:
        return _LONGEST_FIRST_LOOK_AT_A_BOX * least
    made = study.gateway.observations.count(subset.low)
    return _LONGEST_FIRST_LOOK * max(least, made)


def _can_merge(study: sbb.Study) -> bool:
    """Only a pathwise bound gains from larger batches."""
    return any(provider.validity == "pathwise" for provider in study.plugins["bound"])


def runs_left(study: sbb.Study) -> float:
    """With no end in sight, as many as a run might go on for."""
    left = study.capacity - study.gateway.spent
    return left if left < math.inf else 100.0 * max(study.gateway.spent, THOROUGH_LOOK)
