"""The contract of an audit."""

from __future__ import annotations

import attrs

import sbbcore as sbb

from ._subject import Bench, Fault

_CLAIMS = [("none", None, False), ("local", 1.0, True), ("global", 1.0, True)]  # guarantee, gap and feasibility


def never_strengthens_a_claim(bench: Bench) -> bool:
    found = bench.solve(use=[_Silent()])
    for guarantee, gap, feasible in _CLAIMS:
        given = attrs.evolve(found, guarantee=guarantee, gap=gap, local_gap=gap, feasible=feasible)
        with bench.open() as subject:
            subject.design()
            subject.plugin.begin(subject.study)
            reviewed = subject.plugin.review(given, found.study)
        if not isinstance(reviewed, sbb.Result):
            raise Fault(f"`review` returned {reviewed!r:.80}. Return the result, changed with `attrs.evolve` or not.")
        if name := sbb.strengthened(given, reviewed):
            raise Fault(f"`review` made a claim that was not certified, in `{name}`. It may only weaken one.")
    return True


class _Silent:
    """Takes the place of the audit under test, so that the result has not been through it yet."""

    def begin(self, study: sbb.Study) -> None:
        pass

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        return result
