"""Runs that are left over go to meeting more scenarios. No confidence bound allows for an event that was never met."""

from __future__ import annotations

import math
from bisect import bisect_right

import sbbcore as sbb

from ._batches import whole_batches
from ._elimination import reserve_for_renewal

_ENOUGH = 6000  # scenarios at each design, which meet an event of 1 in 2,000 runs 95% of the time
_KEPT_SHARE = 0.1  # of the run, for clearing anew the rivals that the last of these runs put in doubt


def meet_more_scenarios(certificate: sbb.Certificate, study: sbb.Study) -> bool:
    """One round, which doubles the scenarios of the least observed design. False if there is no more to do.

    The runs are on the certificate's stream, so its later looks get them free. If they meet a jump, the core reads the
    earlier looks again, and the certificate has work to do.
    """
    observations = study.gateway.observations
    if all(observations.range_of(measure, 0.0) for measure in study.problem.measures):
        return False  # the bounds then allow for any event
    sampled = [each for each in certificate.comparisons if each.is_sampled]
    if looks := _free_looks(sampled, certificate, study):
        certificate.observe(looks)
        return True

    answer = certificate.answer
    rivals = {runs.point: None for each in sampled for runs in certificate.needs(each, 1) or ()}
    rivals = {point: None for point in rivals if point != answer and point not in study.gateway.excluded}
    made = {point: len(observations.rows[certificate.stream].get(point, ())) for point in (answer, *rivals)}

    def lengths(level: int) -> dict[sbb.Point, int]:
        """An event at the answer counts against it in every comparison, so it gets √k times a rival's (Dunnett)."""
        own = int(level * math.sqrt(len(rivals) or 1))
        return {answer: min(own, _ENOUGH), **dict.fromkeys(rivals, level)}

    def cost(level: int) -> int:
        return sum(max(0, length - made[point]) for point, length in lengths(level).items())

    kept = max(_KEPT_SHARE * study.capacity, reserve_for_renewal(answer, study))
    least = min(made[point] for point in rivals or [answer])
    levels = range(min(2 * max(least, 1) + (study.options.batch or 0), _ENOUGH) + 1)
    affordable = min(study.capacity - study.gateway.spent - kept, whole_batches(cost(levels[-1]), study))
    level = bisect_right(levels, affordable, key=cost) - 1
    if level < 0 or not cost(level):
        return False
    study.gateway.run(sbb.Runs(point, 0, length, certificate.stream) for point, length in lengths(level).items())
    return True


def _free_looks(
    comparisons: list[sbb.Comparison], certificate: sbb.Certificate, study: sbb.Study
) -> dict[sbb.Comparison, int]:
    """For each, the longest planned look whose runs are all made. The look that follows it needs more."""
    looks = {}
    for comparison in comparisons:
        batches = comparison.plan and comparison.plan.after(comparison.batches)
        while comparison.plan and batches and _is_made(certificate.needs(comparison, batches), study):
            looks[comparison] = batches
            batches = comparison.plan.after(batches)
    return looks


def _is_made(needs: list[sbb.Runs] | None, study: sbb.Study) -> bool:
    rows = study.gateway.observations.rows
    return bool(needs) and all(len(rows[runs.stream].get(runs.point, ())) >= runs.stop for runs in needs or ())
