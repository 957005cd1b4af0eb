"""How much of a round goes to the partition, and which subsets are branched."""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb

from ._certifying import OwnAim, can_certify
from ._prospects import deserves_runs, forecast, has_valid_bounds, is_fine_enough
from ._refinement import refinement
from ._ripeness import seems_infeasible

_HEURISTIC_SHARE = 1 / 25  # of the finders' runs. Without valid bounds the partition only keeps the view wide
_FIRST_BATCHES = 4  # the fewest that give a piece a rough standard error
_FIRST_LOOK_PER_ROOT = 1 / 20  # times the root of the observations so far, so that subsets grow fewer than runs
_MOST_REVISITS = 4
_REVISIT_SHARE = 1 / 16  # of a round, for each
_LEAST_REVISIT = 2  # replications
# A round may add so many pieces, and this share of the partition, before their estimates are looked at.
_FREE_PIECES = 8
_PIECES_SHARE = 2 / 3
# A box may fall short of the incumbent by this much of the gap asked for. The rest is for the certificate's noise,
# and for a better incumbent if the finders have not settled.
_SETTLED_SHORTFALL = 0.7
_UNSETTLED_SHORTFALL = 0.5
_MOST_OF_REST = 1 / 2  # for one round. So the last round of a search, at half time, leaves a quarter of the run


class RoundPlanner:
    """Bounds that may lead to a useful gap get at least half of every round. Others, weak or heuristic, only keep the
    view wide: they save up a small share until it makes half a round."""

    def __init__(self, *, trusts_bounds: bool) -> None:
        self._trusts_bounds = trusts_bounds
        self._credit = 0.0
        self._dearest_round = 0
        self._own_aim = OwnAim()

    def plan(self, asked: int, last_cost: int, study: sbb.Study) -> sbb.Round | None:
        follows_a_limit = asked and study.problem.limits and not self._trusts_bounds
        if follows_a_limit and not (study.problem.goal.weights and deserves_runs(study)):
            return None  # costs rank the boxes without a run, and every run that is spared makes the answer cheaper
        if asked and study.options.batch and not (self._trusts_bounds or deserves_runs(study)):
            return None  # a few runs on the side would take a batch of their own
        self._earn_credit(asked, last_cost, study)
        if self._credit < study.pace // 2:
            return None

        partition = study.partition
        first_replications = int(math.isqrt(study.gateway.spent) * _FIRST_LOOK_PER_ROOT)
        own_aim = self._own_aim.share(study) if self._trusts_bounds else 0.0
        shortfalls = _shortfalls(study, own_aim)
        weak = sorted((node for node in shortfalls if shortfalls[node] > 0), key=lambda node: -shortfalls[node])
        enlarge = {
            node
            for node in weak
            if node.count and refinement(shortfalls[node], node.gain, is_hopeful=False) == "enlarge"
        }
        self._dearest_round = max(self._dearest_round, last_cost)
        is_too_dear = self._trusts_bounds and not self._can_refine(list(shortfalls), study)
        if self._trusts_bounds:
            weak = [] if is_too_dear else [node for node in weak if node not in enlarge or _can_double(node, study)]
        closed = all(node.heuristic for node in weak)

        # Once the gap seems within reach, a further split only adds pieces that would have to be certified.
        has_aim = own_aim > 0 or study.options.gap is not None
        is_ready = closed and partition.bounded and study.settled and has_aim
        if is_ready and own_aim:
            self._own_aim.reached(study)
        return sbb.Round(
            records=[] if is_too_dear else _records(weak, study, is_ready=is_ready),
            enlarge=enlarge.intersection(weak),
            runs=int(self._credit),
            overhead=0 if partition.bounded else 1,  # boxes in which no design can be drawn are not free to split
            most_pieces=_FREE_PIECES + int(len(partition) * _PIECES_SHARE),
            first_batches=_FIRST_BATCHES,
            first_replications=first_replications,
            most_revisits=1 if is_too_dear else _MOST_REVISITS,
            later_replications=max(_LEAST_REVISIT, int(study.pace * _REVISIT_SHARE)),
            closed=closed,
            forecast=0.0 if self._trusts_bounds else forecast(shortfalls, study),
        )

    def _can_refine(self, boxes: list[sbb.Node], study: sbb.Study) -> bool:
        """A round cannot stop halfway. What bounds spend without naming their runs shows only in earlier rounds."""
        named = _runs_to_split(max(boxes, key=lambda node: node.size), study) if boxes else 0
        return max(named, self._dearest_round) <= _MOST_OF_REST * study.gateway.left

    def _earn_credit(self, asked: int, last_cost: int, study: sbb.Study) -> None:
        """The runs that the partition may have, once the finders have `asked` for theirs."""
        partition = study.partition
        pace = study.pace
        cannot_close = not has_valid_bounds(study) and study.problem.space.box.size > study.capacity
        only_heuristics = not partition.bounded and (cannot_close or any(node.heuristic for node in partition))
        is_in_vain = partition.bounded and not self._trusts_bounds and not deserves_runs(study)
        if asked and (only_heuristics or is_in_vain):
            self._credit = min(self._credit - last_cost, pace) + asked * _HEURISTIC_SHARE
        else:
            self._credit = max(pace - asked, pace // 2)


def _runs_to_split(box: sbb.Node, study: sbb.Study) -> int:
    """Those that the valid bounds name, if the box falls into as many pieces as it has faces."""
    query = sbb.Query(box.subset, study.problem.goal, sbb.SEARCH, 0, 1)
    providers = [each for each in study.plugins["bound"] if each.validity != "heuristic"]
    designs = {runs[0] for each in providers for runs in each.needs(query, study) or ()}
    return 2 * len(box.subset.low) * len(designs) * _FIRST_BATCHES * box.size


def _can_double(node: sbb.Node, study: sbb.Study) -> bool:
    """Whether a certificate could pay for batches of twice the size."""
    doubled_size = 2 * node.size
    per_batch = 2 * doubled_size  # once for the bound, and once for the answer
    return can_certify(_FIRST_BATCHES * per_batch, study)


def _records(weak: list[sbb.Node], study: sbb.Study, *, is_ready: bool) -> list[sbb.Node]:
    """The record set; then, so that a round has enough to do, the other boxes that may beat the incumbent."""
    record = study.partition.record_set
    others = [node for node in weak if node is not record]
    if record is None or is_fine_enough(record.subset, study) or is_ready:
        return others
    return [record, *others]


def _shortfalls(study: sbb.Study, aim: float) -> dict[sbb.Node, float]:
    """How far each box's bound is below what the incumbent needs, both taken on the same replications.

    It needs the gap asked for, or else the share `aim` of its value.
    """
    gateway = study.gateway
    answer = study.answer
    boxes = [node for node in study.partition if not is_fine_enough(node.subset, study) and not node.violation]
    unknown = dict.fromkeys(boxes, math.inf)
    if answer is None or answer in gateway.excluded or not boxes or not study.partition.bounded:
        return unknown
    lengths = {node: max(1, node.count * node.size) for node in boxes}
    longest = max((lengths[node] for node in boxes if not node.heuristic), default=1)
    values = gateway.values(sbb.Runs(answer, 0, longest), study.problem.goal)
    if answer in gateway.excluded:
        return unknown
    if seems_infeasible(answer, study):
        return unknown
    gap = study.options.tolerance(values.mean()) or aim * abs(values.mean())
    allowed = gap * (_SETTLED_SHORTFALL if study.settled else _UNSETTLED_SHORTFALL)
    needed = np.cumsum(values) / np.arange(1, longest + 1) - allowed
    return {node: needed[min(lengths[node], longest) - 1] - node.lower_bound for node in boxes}
