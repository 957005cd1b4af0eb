"""What a search has seen of a design, and when it has gone on for long enough."""

from __future__ import annotations

import sbbcore as sbb

LEAST_SEARCH = 200  # observations; with fewer, a rare event may not have shown itself
_LONG_SEARCH = 10_000  # observations, after which a settled search that meets no limits gives up
_UNSETTLED = 5  # times as long, if it has not settled
# Shares of the run. The search gets at least the first three, and at most the others.
_LEAST_FOR_A_GAP = 1 / 4
_LEAST_FOR_A_BUDGET = 1 / 8
_LEAST_UNDER_LIMITS = 1 / 4
_MOST = 1 / 2
_MOST_UNDER_LIMITS = 1 / 3


def seen_value(point: sbb.Point, study: sbb.Study) -> float:
    """The goal's mean in the runs of the design, or 0 if it has had none."""
    seen = study.gateway.observations.all_seen(point, study.problem.goal)
    return float(seen.mean()) if len(seen) else 0.0


def seems_infeasible(point: sbb.Point, study: sbb.Study) -> bool:
    """Whether the search's runs of the design, on average, miss a limit."""
    return any(study.gateway.observations.seen(point, limit).sum() > 0 for limit in study.problem.limits)


def is_hopeless(study: sbb.Study) -> bool:
    """Whether a search that has found nothing feasible should give up. One with only a budget may spend it."""
    enough = _LONG_SEARCH if study.settled else _UNSETTLED * _LONG_SEARCH
    return study.partition.record_set is None or (study.options.gap is not None and study.gateway.spent >= enough)


def is_ripe(study: sbb.Study, share: float = 1.0) -> bool:
    """Whether the finder has settled, after a search that was not too short to trust; or after this share of one."""
    if study.options.gap is None:
        least = (_LEAST_UNDER_LIMITS if study.problem.limits else _LEAST_FOR_A_BUDGET) * study.capacity
    else:
        least = min(LEAST_SEARCH, _LEAST_FOR_A_GAP * study.capacity)
    return study.settled and study.gateway.spent >= share * least


def is_due(study: sbb.Study, share: float = 1.0) -> bool:
    """Whether a global certificate must begin now, settled or not. The search may get only a share of its runs."""
    return study.gateway.spent >= due_at(study, share)


def due_at(study: sbb.Study, share: float) -> float:
    return share * study.capacity * (_MOST_UNDER_LIMITS if study.problem.limits else _MOST)
