"""The contract of a schedule. It may steer a certificate as it likes, but only through the certificate's methods."""

from __future__ import annotations

from typing import Any

import attrs

import sbbcore as sbb

from ._subject import Bench, Fault, fresh_runs

_MAY_CHANGE_IT = ("confirm", "observe", "split", "enlarge")  # the methods of a certificate that steer it


def leaves_the_verdict_to_the_certificate(bench: Bench) -> bool:
    with bench.open() as subject:
        watched = _Watched(subject.plugin)
        bench.solve(use=[watched])
    return bool(watched.guards or watched.attempts)  # an attempt with a proof of its own needs no `pursue`


@attrs.frozen
class _Watched:
    """The schedule under test, with each of its calls checked."""

    schedule: sbb.Schedule
    guards: dict[sbb.Certificate, Any] = attrs.Factory(dict)
    attempts: list[sbb.Attempt] = attrs.Factory(list)

    def decide(self, study: sbb.Study) -> str | sbb.Attempt | None:
        before = fresh_runs(study)
        decision = self.schedule.decide(study)
        if fresh_runs(study) != before:
            raise Fault("`decide` used a stream other than `sbb.SEARCH`. The others must stay fresh.")
        is_well_formed = isinstance(decision, str | sbb.Attempt) and decision
        if decision is not None and not is_well_formed:
            raise Fault(f"`decide` returned {decision!r:.60}. Return None, an sbb.Attempt or a reason to end.")
        if isinstance(decision, sbb.Attempt):
            self.attempts.append(decision)
        return decision

    def pursue(self, certificate: sbb.Certificate, target: float, study: sbb.Study) -> bool:
        guard = self.guards.setdefault(certificate, _Guard(certificate))
        worked = self.schedule.pursue(guard, target, study)
        guard.verify()
        return worked


class _Guard:
    """Stands in for a certificate, and notices what changes in it between the calls of its methods."""

    def __init__(self, certificate: sbb.Certificate) -> None:
        vars(self).update(certificate=certificate, last=_state(certificate))  # `__setattr__` would pass them on

    def verify(self) -> None:
        if _state(self.certificate) != self.last:
            raise Fault(
                "it changed a certificate or a comparison by hand, which voids the guarantee. Only call its methods."
            )

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.certificate, name, value)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.certificate, name)
        if name not in _MAY_CHANGE_IT:
            return found

        def guarded(*arguments: Any, **keywords: Any) -> Any:
            self.verify()
            returned = found(*arguments, **keywords)
            vars(self)["last"] = _state(self.certificate)
            return returned

        return guarded


def _state(certificate: sbb.Certificate) -> object:
    """What the guarantee rests on."""
    comparisons = [(each.subset, each.gap, each.share, each.size, each.plan) for each in certificate.comparisons]
    return certificate.answer, certificate.scope, certificate.stream, certificate.plan, comparisons
