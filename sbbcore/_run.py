"""One run: the parts put together, the loop set going, and a result made however it ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from sbbcore._certificate.certifier import Certifier
from sbbcore._certificate.claims import Claims
from sbbcore._certificate.exact import ExactCertifier
from sbbcore._conclusion import Conclusion
from sbbcore._errors import Error, Exhausted, Refuted
from sbbcore._loop import branch_and_bound
from sbbcore._monitor import Monitor
from sbbcore._result.result import Result
from sbbcore._study import Sequel, Study
from sbbcore._tree.exact import ExactSearch
from sbbcore._tree.sampled import SampledSearch

_GRACE = 2.0  # seconds in which an interrupted run may still estimate its answer's value
_LAST_MOMENT = 0.05  # seconds for the value of a run that has passed its time limit: enough for a fast model

Loop = Callable[[Callable[[str | None], str | None]], str]


def run(study: Study) -> Result:
    """Run to the end. An error that ends the run carries the result so far."""
    loop, certifier = _exact(study) if study.exact else _sampled(study)
    conclusion = Conclusion(study, certifier)
    try:
        try:
            reason = _iterate(study, loop, certifier)
            return conclusion.result(reason, _seconds_for_value(study, reason))
        except KeyboardInterrupt:
            return conclusion.result("interrupted", 0.0)
        except Error as error:
            if not isinstance(error, Refuted) and error.result is None:
                error.result = conclusion.result("error", 0.0)
            raise
    except Refuted as refusal:  # the answer rests on what was refuted
        refusal.result = conclusion.without_answer()
        raise


def _exact(study: Study) -> tuple[Loop, Certifier | ExactCertifier]:
    if study.reused.answer is not None:
        study.propose(study.reused.answer)
    search = ExactSearch(study, study._context.bounds, study._incumbent)
    certifier = ExactCertifier(study.options, study.partition, study._incumbent)
    return partial(branch_and_bound, search, certifier), certifier


def _sampled(study: Study) -> tuple[Loop, Certifier | ExactCertifier]:
    search = SampledSearch(study, study._context.bounds, study._incumbent)
    claims = _claims(study)
    certifier = Certifier(study, claims, study._budget, study._incumbent)
    study._budget.begin(_sittings(study), partial(_reserve, study))
    start = study.start
    assert start is not None
    study.problem.cost_at(start)  # a faulty cost function shows before any simulation
    for point in dict.fromkeys([study.reused.answer or start, start]):
        study.propose(point)
    return partial(branch_and_bound, search, certifier), certifier


def _claims(study: Study) -> Claims:
    sequel = study.options.reuse if isinstance(study.options.reuse, Sequel) else None
    share = sequel.share if sequel else 1.0
    claims = Claims(study._context, study.options, study._incumbent, study.certificates, share)
    study.delta_for_limits = claims.delta_for_limits
    if sequel and sequel.is_confirmed and study.reused.answer is not None:
        claims.keep(study.reused.answer)
    return claims


def _reserve(study: Study, budget: float, seconds: float) -> tuple[int, float]:
    with study.plugins.sizes as sizes:
        return sizes.reserve(budget, seconds, study)


def _sittings(study: Study) -> list[float]:
    """The smaller budgets with which the checkpoint's study has been run, in order, and then this run's."""
    budget = study.options.budget or math.inf
    found = [0.0]
    while found[-1] < budget:
        key = ("budget after", found[-1], study.options.gap is None)
        found.append(min(budget, study.gateway.recall(key, lambda: budget)))
    return found[1:]


def _iterate(study: Study, loop: Loop, certifier: Certifier | ExactCertifier) -> str:
    monitor = Monitor(study, lambda: certifier.verdict)
    try:
        for handle in study.plugins.audits:
            with handle as audit:
                audit.begin(study)
        return loop(monitor.stop)
    except Exhausted as limit:
        return str(limit)
    except KeyboardInterrupt:
        return "interrupted"


def _seconds_for_value(study: Study, reason: str) -> float:
    budget = study._budget
    if reason != "interrupted":
        return max(budget.time_limit - budget.seconds, _LAST_MOMENT)
    is_slow = budget.seconds >= _GRACE * budget.spent  # one replication would outlast the grace
    return 0.0 if is_slow else _GRACE
