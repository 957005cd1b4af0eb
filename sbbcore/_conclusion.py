"""The end of a run: the answer's value, the claims that the certificates support, and what the audits leave of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from attrs import evolve, field, frozen

from sbbcore._certificate import improvement, start, value
from sbbcore._certificate.certifier import Certifier
from sbbcore._certificate.estimates import known
from sbbcore._certificate.exact import ExactCertifier
from sbbcore._certificate.improvement import Improvement
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._errors import Exhausted
from sbbcore._plugins.handle import Handle
from sbbcore._problem.subset import Point
from sbbcore._result import reach, review, words
from sbbcore._result.result import Result
from sbbcore._result.shares import shares_in
from sbbcore._strategies import Assuming, CutShort, Rechecking, Valuing
from sbbcore._study import Study

_MOST_REJECTIONS_NOTED = 3
_SAMPLED = "Replications are independent and alike. The claim is about the model's means, warm-up bias and all."
_LISTED = "The listed scenarios and their probabilities are all that can happen."
_CARRIERS = ("sampler", "executor", "journal")  # the kinds that every observation passes through


@frozen
class _Ending:
    """Why the run ended, and what it found: the `goal` and the `outputs` at the verdict's answer."""

    reason: str
    verdict: Verdict
    goal: Estimate | None = None
    outputs: dict[str, Estimate] = field(factory=dict)
    gained: Improvement = field(factory=Improvement)
    notes: Sequence[str] = ()
    assumptions: Sequence[str] = ()


class Conclusion:
    def __init__(self, study: Study, certifier: Certifier | ExactCertifier) -> None:
        self._study = study
        self._certifier = certifier
        given = study.options.start
        self._start = None if given is None else study.problem.space.encode(given)

    def result(self, reason: str, seconds: float) -> Result:
        """There are so many seconds for the answer's value."""
        study = self._study
        study.partition.rerank()
        certifier = self._certifier
        if isinstance(certifier, ExactCertifier):
            ending = self._exact(reason, certifier)
        else:
            ending = self._sampled(reason, seconds, certifier)
        result = self._result(ending)
        if study.gateway._is_misstated:  # the claims may rest on the very range that has proved false
            result = evolve(result, guarantee="none", feasible=result.feasible and not result.limits)
        result = self._reviewed(review.consistent(result))
        assumptions = list(dict.fromkeys([*self._assumptions(result, ending), *result.assumptions]))
        notes = [result.reworded(note) for note in result.notes]
        return self._with_usage(evolve(result, assumptions=assumptions, notes=notes, observations=study.gateway.spent))

    def without_answer(self) -> Result:
        return self._result(_Ending("error", Verdict(None)))

    def _exact(self, reason: str, certifier: ExactCertifier) -> _Ending:
        study = self._study
        if reason in ("time", "interrupted") and isinstance(study.plugins.schedule.plugin, CutShort):
            with study.plugins.schedule as schedule:
                assert isinstance(schedule, CutShort)
                if (proof := schedule.cut_short(reason, 1 - study.options.confidence, study)) is not None:
                    certifier.take(proof)
        goal, outputs = certifier.estimates()
        ending = _Ending(reason, certifier.final_verdict, goal, outputs)
        if (valuation := certifier.valuation) is not None:
            return evolve(ending, notes=valuation.notes, assumptions=valuation.assumptions)
        if self._start is None or goal is None:
            return ending
        return evolve(ending, gained=improvement.exact(study._context, self._start, goal.mean))

    def _sampled(self, reason: str, seconds: float, certifier: Certifier) -> _Ending:
        study = self._study
        goal, outputs = certifier.estimates(seconds, self._start, self._recheck)
        answer = certifier.verdict.answer
        gained = Improvement()
        if self._start is not None and answer is not None and goal is not None:
            gained = improvement.sampled(study._context, answer, self._start, 1 - study.options.confidence)
        ending = _Ending(reason, certifier.final_verdict, goal, outputs, gained)
        ending = self._with_start_kept(ending, certifier.start_delta)
        return self._as_the_sampler_values_it(ending, certifier) if seconds > 0 else ending

    def _as_the_sampler_values_it(self, ending: _Ending, certifier: Certifier) -> _Ending:
        study, answer, valuation = self._study, ending.verdict.answer, None
        if answer is not None and isinstance(study.sampler, Valuing):
            with suppress(Exhausted), study.plugins.sampler:
                valuation = study.sampler.valuation(answer, 1 - study.options.confidence, study)
        if valuation is None:
            return ending
        notes = [*ending.notes, *valuation.notes]
        if not valuation.feasible:
            return _Ending(ending.reason, Verdict(answer), notes=notes)
        certifier.read_again()
        verdict = certifier.final_verdict
        return evolve(
            ending,
            verdict=verdict if verdict.answer == answer else ending.verdict,  # a start that was kept has no certificate
            goal=valuation.goal,
            outputs=dict(valuation.outputs),
            gained=ending.gained if valuation.gain is None else Improvement(valuation.gain),
            notes=notes,
            assumptions=valuation.assumptions,
        )

    def _recheck(self) -> None:
        for handle in self._study.plugins.audits:
            if isinstance(handle.plugin, Rechecking):
                with handle:
                    handle.plugin.recheck(self._study)

    def _with_start_kept(self, ending: _Ending, delta: float) -> _Ending:
        """The ending as it is, unless the value's own runs show the start to be better."""
        study = self._study
        context = study._context
        runs, gain, verdict = ending.gained.runs, ending.gained.gain, ending.verdict
        if runs is None or gain is None or runs.point in study.rejected:
            return ending
        if not start.is_shown_worse(verdict, runs, gain):
            return ending
        if (kept := start.for_the_start(context, verdict, runs, delta)) is None:
            note = "The start is not kept, since it was not confirmed to meet the limits."
            return ending if ending.gained.notes else evolve(ending, notes=[note])
        loss = Estimate(-gain.mean, -gain.high, -gain.low)
        amount = words.with_interval(loss, study.problem.cost_unit, study.options.confidence)
        settings = words.design(study.problem.space.decode(verdict.answer or ()), labels=study.problem.space.labels)
        note = f"The start is kept. The search's best design, with {settings}, lost to it by {amount}."
        has_lost_its_gap = ending.reason == "gap" and kept.gap > kept.target
        goal, outputs = value.estimate(context, runs.point, runs.stop, delta)
        reason = "undecided" if has_lost_its_gap else ending.reason
        return _Ending(reason, kept, goal, outputs, Improvement(known(0.0)), [note])

    def _reviewed(self, result: Result) -> Result:
        for handle in self._study.plugins.audits:
            with handle as audit:
                reviewed = audit.review(result, self._study)
            if not isinstance(reviewed, Result):
                fault = handle.fault("review", f"must give the result back, not {reviewed!r:.80}")
            elif name := review.strengthened(result, reviewed):
                fault = handle.fault("review", f"changed `{name}` to claim what was not certified. It may only weaken")
            else:
                result = review.consistent(reviewed)
                continue
            fault.result = result
            raise fault
        return result

    def _assumptions(self, result: Result, ending: _Ending) -> Iterator[str]:
        """What the claim rests on: for a sampled run independence, and whatever the plugins that took part assume."""
        study = self._study
        plugins = study.plugins
        if result.guarantee == "none" and not (result.feasible and result.limits):
            return
        yield _LISTED if study.exact else _SAMPLED
        handles: list[Handle[object]] = [plugins.sampler, *plugins.bounds, plugins.schedule]
        for handle in [*handles, *study._context.intervals.relied_on]:
            if isinstance(handle.plugin, Assuming):
                with handle:
                    sentences = handle.plugin.assumptions(result, study)
                yield from sentences
        yield from ending.assumptions

    def _with_usage(self, result: Result) -> Result:
        """A carrier counts the observations, so that neither workers nor a checkpoint change its figure."""
        plugins = self._study.plugins
        calls: Counter[str] = Counter()
        for handle in [*(each for handles in plugins.handles.values() for each in handles), *plugins.spare_intervals]:
            is_asked_once = handle.kind == "preset"
            calls[handle.name] += result.observations if handle.kind in _CARRIERS else handle.calls + is_asked_once
        idle = [
            f"The {handle.kind} plugin {handle.name!r} was never called, so it changed nothing."
            for handle in plugins.named
            if not calls[handle.name]
        ]
        return evolve(result, usage={name: calls[name] for name in result.plugins}, notes=[*result.notes, *idle])

    def _rarest(self, scenarios: float) -> float:
        """The least chance of an event that so many scenarios meet, at the confidence level: about 3 / n at 95%."""
        study = self._study
        if all(study.gateway.observations.range_of(measure, 0.0) for measure in study.problem.measures):
            return 0.0  # the bounds allow for any event within the ranges
        return 1 - float((1 - study.options.confidence) ** (1 / max(scenarios, 1)))

    def _decode(self, point: Point) -> dict[str, Any]:
        """A continuous variable that is at the start has the user's value, which its lattice holds only to rounding."""
        space = self._study.problem.space
        if self._start is None or space.is_finite:
            return space.decode(point)
        given = space.names.by_entry(self._study.options.start or {}, "the start", broadcast=False)
        places = zip(space.variables, point, self._start, strict=True)
        return space.design(
            float(given[each.name]) if each.is_continuous and at == start else each.values[at]
            for each, at, start in places
        )

    def _result(self, ending: _Ending) -> Result:
        study = self._study
        problem = study.problem
        decode = self._decode
        verdict, goal = ending.verdict, ending.goal
        if goal is not None and problem.sign < 0:
            goal = Estimate(-goal.mean, -goal.high, -goal.low)
        has_local_gap = verdict.local_gap < math.inf
        rejections = [
            f"The design with {words.design(decode(point), labels=problem.space.labels)} {why}."
            for point, why in list(study.rejected.items())[-_MOST_REJECTIONS_NOTED:]
        ]
        spares = [each.name for each in study.plugins.spare_intervals if each in study._context.intervals.relied_on]
        is_sampled_claim = verdict.guarantee in ("global", "local")
        rarest_event, rarest_gain = map(self._rarest, verdict.scenarios) if is_sampled_claim else (None, None)
        return Result(
            x=None if verdict.answer is None else decode(verdict.answer),
            value=goal.mean if goal else None,
            interval=(goal.low, goal.high) if goal else None,
            gap=float(verdict.gap) if verdict.guarantee != "none" else None,
            local_gap=float(verdict.local_gap) if has_local_gap else None,
            guarantee=verdict.guarantee,
            feasible=verdict.feasible,
            outputs=ending.outputs,
            plugins=[*study.plugins.names, *spares],
            stop_reason=ending.reason,
            observations=study.gateway.spent,
            seconds=study.gateway.seconds,
            seed=study.reused.seed,
            confidence=float(study.options.confidence),
            sense=problem.sense,
            limits=[limit.name for limit in problem.limits],
            neighbours=[decode(point) for point in verdict.neighbours],
            neighbourhood=reach.neighbourhood(verdict, study),
            cost_gap=reach.cost_gap(verdict, study),
            local_cost_gap=reach.local_cost_gap(verdict, study),
            excluded=[(decode(point), failure.reason) for point, failure in study.gateway.excluded.items()],
            notes=[*rejections, *ending.gained.notes, *ending.notes, *_on_reuse(study)],
            improvement=ending.gained.gain,
            start=None if self._start is None else decode(self._start),
            cost=None if verdict.answer is None or problem.cost is None else float(problem.cost_at(verdict.answer)),
            cost_unit=problem.cost_unit,
            units={name: output.unit for name, output in problem.outputs.items() if output.unit},
            labels=dict(problem.space.labels),
            shares=shares_in(study),
            retries=study.gateway.retries,
            rarest_event=rarest_event,
            rarest_gain=rarest_gain,
            study=study,
        )


def _on_reuse(study: Study) -> list[str]:
    if imported := len(study.imported):
        left_out = study.reused.left_out
        others = f" Another {left_out:,} had failed, or lay outside the variables' values." if left_out else ""
        return [f"Your own {words.count(imported, 'run')} were offered to the search, and certify nothing.{others}"]
    if study.reused:
        return [f"{len(study.reused):,} earlier runs were reused to search and to plan. The claims rest on fresh ones."]
    if study.reused.tag and study.reused.answer is None:
        return ["The earlier study had no runs that this problem could reuse."]
    return []
