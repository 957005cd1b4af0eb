"""The four reasons to stop."""

import sbbcore as sbb


class GapReached:
    """The certified gap (3.3) is within the one asked for."""

    def stop(self, progress: sbb.Progress) -> str | None:
        return "gap" if progress.gap is not None and progress.gap <= progress.target else None


class BudgetSpent:
    """No observation is left, apart from those kept to estimate the answer's value."""

    def stop(self, progress: sbb.Progress) -> str | None:
        return "budget" if progress.observations_left <= 0 else None


class TimeUp:
    """No time is left, apart from that kept to estimate the answer's value."""

    def stop(self, progress: sbb.Progress) -> str | None:
        return "time" if progress.seconds_left <= 0 else None


class RecordIsPoint:
    """The record set is a single design: the paper's rule of thumb (§3.3). It stops before anything is certified."""

    def stop(self, progress: sbb.Progress) -> str | None:
        return "singleton" if progress.record_is_point else None
