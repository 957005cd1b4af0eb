"""Reasons to stop. The budget and the time limit need none: the core keeps them."""

import sbbcore as sbb


class GapReached:
    """The certified gap (3.3) is within the one asked for."""

    def stop(self, progress: sbb.Progress) -> str | None:
        is_reached = progress.gap is not None and progress.gap <= progress.target
        return "gap" if is_reached and (not progress.is_provisional or _is_spent(progress)) else None


class RecordIsPoint:
    """The record set is a single design: the paper's rule of thumb (§3.3). It stops before anything is certified."""

    def stop(self, progress: sbb.Progress) -> str | None:
        return "singleton" if progress.record_is_point else None


def _is_spent(progress: sbb.Progress) -> bool:
    return progress.observations_left <= 0 or progress.seconds_left <= 0
