"""One run: the parts put together, the loop set going, and a result made however it ends."""

from __future__ import annotations

import math
from functools import partial

from attrs import evolve

from sbbcore._certificate import improvement, start, value
from sbbcore._certificate.certifier import Certifier
from sbbcore._certificate.claims import Claims
from sbbcore._certificate.estimates import known
from sbbcore._certificate.exact import ExactCertifier
from sbbcore._certificate.improvement import Improvement
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._errors import Error, Exhausted, Refuted
from sbbcore._loop import Search, branch_and_bound
from sbbcore._monitor import Monitor
from sbbcore._result import words
from sbbcore._result.result import Result
from sbbcore._study import Study
from sbbcore._tree.exact import ExactSearch
from sbbcore._tree.finders import Finders
from sbbcore._tree.sampled import SampledSearch

_GRACE = 2.0  # seconds in which an interrupted run may still estimate its answer's value
_LAST_MOMENT = 0.05  # seconds for the value of a run that has passed its time limit: enough for a fast model
_MOST_REJECTIONS_NOTED = 3
_SAMPLED = "Replications are independent and alike. The claim is about the model's means, warm-up bias and all."
_LISTED = "The listed scenarios and their probabilities are all that can happen."


class Run:
    """Makes the search and the certifier that suit the study, exact or sampled."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._audits = study._strategies("audit")
        self._start = study.start  # the user's own
        self._search, self._certifier = self._exact_parts() if study.exact else self._sampled_parts()

    def _exact_parts(self) -> tuple[Search, Certifier | ExactCertifier]:
        study = self._study
        if study.reused.answer is not None:
            study._incumbent.start_from(study.start or study.reused.answer)
            study.propose(study.reused.answer)
        finders = Finders(study._strategies("finder"))
        search = ExactSearch(
            study.problem,
            study.options,
            study.partition,
            study._context.bounds,
            study._incumbent,
            finders,
            study.gateway,
        )
        return search, ExactCertifier(study.options, study.partition, study._incumbent)

    def _sampled_parts(self) -> tuple[Search, Certifier | ExactCertifier]:
        study = self._study
        search = SampledSearch(
            study.partition,
            study._context.bounds,
            study._incumbent,
            Finders(study._strategies("finder")),
            study.gateway,
            study.plugins.handles["allocation"],
            study._pacing,
            study.rng("allocation"),
        )
        (schedule,) = study._strategies("schedule")
        claims = Claims(study._context, study.options, study._incumbent, study.certificates)
        certifier = Certifier(claims, study._budget, study._incumbent, schedule, study._pacing, self._audits)
        study._budget.begin(_sittings(study), partial(study._pacing.call, "reserve"))
        start = study.start or study.reused.answer or study.problem.feasible_point(study.rng("start"))
        study.problem.cost_at(start)  # a faulty cost function shows before any simulation
        study._incumbent.start_from(start)
        for point in dict.fromkeys([study.reused.answer or start, start]):
            study.propose(point)
        return search, certifier

    def finish(self) -> Result:
        """Run to the end. An error that ends the run carries the result so far."""
        try:
            return self._run()
        except Refuted as refusal:  # the answer rests on what was refuted
            refusal.result = self._result("error", Verdict(None), None, {}, Improvement())
            raise

    def _run(self) -> Result:
        try:
            reason = self._iterate()
            return self._conclude(reason, self._seconds_for_value(reason))
        except KeyboardInterrupt:
            return self._conclude("interrupted", 0.0)
        except Refuted:
            raise
        except Error as error:
            error.result = self._conclude("error", 0.0)
            raise

    def _iterate(self) -> str:
        certifier = self._certifier
        is_provisional = isinstance(certifier, Certifier) and certifier.is_provisional
        monitor = Monitor(self._study, lambda: certifier.verdict, self._audits, is_provisional=is_provisional)
        try:
            for audit in self._audits:
                audit.call("begin")
            return branch_and_bound(self._search, self._certifier, monitor.stop)
        except Exhausted as limit:
            return str(limit)
        except KeyboardInterrupt:
            return "interrupted"

    def _seconds_for_value(self, reason: str) -> float:
        budget = self._study._budget
        if reason != "interrupted":
            return max(budget.time_limit - budget.seconds, _LAST_MOMENT)
        is_slow = budget.seconds >= _GRACE * budget.spent  # one replication would outlast the grace
        return 0.0 if is_slow else _GRACE

    def _conclude(self, reason: str, seconds: float) -> Result:
        self._study.partition.rerank()
        goal, outputs = self._certifier.estimates(seconds, self._start)
        gained = self._improvement(goal)
        verdict = self._certifier.final_verdict
        result = self._result(reason, verdict, goal, outputs, gained)
        result = self._with_start_kept(result, verdict, gained)
        if self._study.gateway._is_misstated:  # the claims may rest on the very range that has proved false
            feasible = result.feasible and not result.limits
            result = evolve(result, guarantee="none", gap=None, local_gap=None, neighbours=[], feasible=feasible)
        for audit in self._audits:
            result = audit.call("review", result)
            if not isinstance(result, Result):
                raise audit.fault("review", f"must give the result back, not {result!r:.80}")
            if result.guarantee == "none":  # whatever voids the gap voids the local one too
                result = evolve(result, local_gap=None, neighbours=[], rarest_event=None, rarest_gain=None)
        if result.improvement is not None and result.interval == (-math.inf, math.inf):  # it rests on the same runs
            is_sampled = result.improvement.low < result.improvement.high
            if is_sampled:
                result = evolve(result, improvement=Estimate(result.improvement.mean, *result.interval))
        return evolve(result, assumptions=[*self._assumptions(result), *result.assumptions])

    def _improvement(self, goal: Estimate | None) -> Improvement:
        study = self._study
        answer = self._certifier.verdict.answer
        if self._start is None or answer is None or goal is None:
            return Improvement()
        if study.exact:
            return improvement.exact(study._context, self._start, goal.mean)
        return improvement.sampled(study._context, answer, self._start, 1 - study.options.confidence)

    def _with_start_kept(self, result: Result, verdict: Verdict, gained: Improvement) -> Result:
        """The result as it is, unless its own runs show the start to be better."""
        context = self._study._context
        runs, gain = gained.runs, gained.gain
        if runs is None or gain is None or not isinstance(self._certifier, Certifier):
            return result
        if not start.is_shown_worse(context, verdict, runs, gain) or runs.point in self._study.rejected:
            return result
        kept = start.for_the_start(context, verdict, runs, self._certifier.start_delta)
        if kept is None:
            notes = [] if gained.notes else ["The start is not kept, since it was not confirmed to meet the limits."]
            return evolve(result, notes=[*result.notes, *notes])
        goal, outputs = value.estimate(context, runs.point, runs.stop, self._certifier.start_delta)
        loss = words.with_interval(Estimate(-gain.mean, -gain.high, -gain.low), result.cost_unit, result.confidence)
        settings = ", ".join(words.settings(result.x or {}))
        note = f"The start is kept. The search's best design, with {settings}, lost to it by {loss}."
        has_lost_its_gap = result.stop_reason == "gap" and kept.gap > kept.target
        reason = "undecided" if has_lost_its_gap else result.stop_reason
        return self._result(reason, kept, goal, outputs, Improvement(known(0.0), (note,)))

    def _rarest(self, scenarios: float) -> float:
        """The least chance of an event that so many scenarios meet, at the confidence level: about 3 / n at 95%."""
        study = self._study
        if all(study.gateway.observations.range_of(measure, 0.0) for measure in study.problem.measures):
            return 0.0  # the bounds allow for any event within the ranges
        return 1 - float((1 - study.options.confidence) ** (1 / max(scenarios, 1)))

    def _assumptions(self, result: Result) -> list[str]:
        """What the claim rests on: for a sampled run independence, and whatever the plugins that took part assume."""
        has_claim = result.guarantee != "none" or (result.feasible and result.limits)
        if not has_claim:
            return []
        sentences = [_LISTED if self._study.exact else _SAMPLED]
        study = self._study
        strategies = [plugin for kind in ("sampler", "bound", "schedule") for plugin in study._strategies(kind)]
        for plugin in [*strategies, *(each.seeing(study) for each in study._context.intervals.relied_on)]:
            if plugin.has("assumptions"):
                sentences += plugin.call("assumptions", result)
        return list(dict.fromkeys(sentences))

    def _result(
        self, reason: str, verdict: Verdict, goal: Estimate | None, outputs: dict[str, Estimate], gained: Improvement
    ) -> Result:
        study = self._study
        problem = study.problem
        decode = problem.space.decode
        if goal is not None and problem.sign < 0:
            goal = Estimate(-goal.mean, -goal.high, -goal.low)
        has_local_gap = verdict.local_gap < math.inf
        neighbours = problem.space.neighbours(verdict.answer or ()) if has_local_gap else []
        rejections = [
            f"The design with {', '.join(words.settings(decode(point)))} {why}."
            for point, why in study.rejected.items()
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
            outputs=outputs,
            plugins=[*study.plugins.names, *spares],
            stop_reason=reason,
            observations=study.gateway.spent,
            seconds=study.gateway.seconds,
            seed=study.reused.seed,
            confidence=float(study.options.confidence),
            sense=problem.sense,
            limits=[limit.name for limit in problem.limits],
            neighbours=[decode(point) for point in neighbours],
            excluded=[(decode(point), failure.reason) for point, failure in study.gateway.excluded.items()],
            notes=[*rejections[-_MOST_REJECTIONS_NOTED:], *gained.notes, *_on_reuse(study)],
            improvement=gained.gain,
            start=None if study.options.start is None else decode(problem.space.encode(study.options.start)),
            cost=None if verdict.answer is None or problem.cost is None else float(problem.cost_at(verdict.answer)),
            cost_unit=problem.cost_unit,
            units={name: output.unit for name, output in problem.outputs.items() if output.unit},
            retries=study.gateway.retries,
            rarest_event=rarest_event,
            rarest_gain=rarest_gain,
            study=study,
        )


def _on_reuse(study: Study) -> list[str]:
    if study.reused:
        return [f"{len(study.reused):,} earlier runs were reused to search and to plan. The claims rest on fresh ones."]
    if study.reused.tag and study.reused.answer is None:
        return ["The earlier study had no runs that this problem could reuse."]
    return []


def _sittings(study: Study) -> list[float]:
    """The smaller budgets with which the checkpoint's study has been run, in order, and then this run's."""
    budget = study.options.budget or math.inf
    found = [0.0]
    while found[-1] < budget:
        key = ("budget after", found[-1], study.options.gap is None)
        found.append(min(budget, study.gateway.recall(key, lambda: budget)))
    return found[1:]
