"""The contract of an audit."""

from __future__ import annotations

import attrs

import sbbcore as sbb

from ._subject import Bench, Fault

_WEAKEST_FIRST = ("none", "local", "global", "exact")
_CLAIMS = [("none", None, False), ("local", 1.0, True), ("global", 1.0, True)]  # guarantee, gap and feasibility


def never_strengthens_a_claim(bench: Bench) -> bool:
    found = bench.solve(use=[_Silent()])
    for guarantee, gap, feasible in _CLAIMS:
        given = attrs.evolve(found, guarantee=guarantee, gap=gap, feasible=feasible)
        with bench.open() as subject:
            subject.design()
            subject.plugin.begin(subject.study)
            reviewed = subject.plugin.review(given, found.study)
        if not isinstance(reviewed, sbb.Result):
            raise Fault(f"`review` returned {reviewed!r:.80}. Return the result, changed with `attrs.evolve` or not.")
        if _claims_more(reviewed, given):
            raise Fault("`review` made a claim that was not certified. It may only withdraw one, or add a note.")
    return True


def _claims_more(reviewed: sbb.Result, given: sbb.Result) -> bool:
    is_stronger = _WEAKEST_FIRST.index(reviewed.guarantee) > _WEAKEST_FIRST.index(given.guarantee)
    became_feasible = reviewed.feasible > given.feasible
    is_narrower = _is_narrower(reviewed.gap, given.gap) or _is_narrower(reviewed.local_gap, given.local_gap)
    is_for_another_design = bool(given.unlike(reviewed.x)) and reviewed.guarantee != "none"
    return is_stronger or became_feasible or is_narrower or is_for_another_design


def _is_narrower(gap: float | None, before: float | None) -> bool:
    if gap is None:
        return False
    return before is None or gap < before


class _Silent:
    """Takes the place of the audit under test, so that the result has not been through it yet."""

    def begin(self, study: sbb.Study) -> None:
        pass

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        return result
