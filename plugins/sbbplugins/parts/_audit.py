"""Whether the runs agree with the scopes and directions that a run by parts has relied on."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import evolve

import sbbcore as sbb
from sbbplugins.schedules import USEFUL_GAP, has_few_batches

from ._contradictions import wrong_directions, wrong_scope
from ._schedule import Stages, table_search
from ._terms import has_scopes, obstacle, terms_of

# The runs that test the scopes: this share of the run so far, within these ends.
_SHARE = 0.05
_FEWEST, _MOST = 150, 300
_SHARE_OF_THE_REST = 2 / 3  # at most, since the value needs some
_TOO_WIDE = 2 * USEFUL_GAP
_MOST_NAMED = 5  # variables


class Scopes:
    """It refuses the result on clear evidence against a declaration. If the scopes went unused, it says why."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if not has_scopes(problem):
            raise sbb.Decline("no output declares `depends_on`")
        self._obstacle = obstacle(problem, options)

    def begin(self, study: sbb.Study) -> None:
        """The scopes are tested round the answer, once that is known."""

    def recheck(self, study: sbb.Study) -> None:
        gateway = study.gateway
        if self._why_unused(study) is None and study.answer is not None and not has_few_batches(study):
            runs = min(max(_FEWEST, _SHARE * gateway.spent), _MOST, _SHARE_OF_THE_REST * gateway.left)
            if found := wrong_scope(study, terms_of(study.problem, study.options), study.answer, runs):
                output, axis = found
                raise sbb.Refuted(
                    f"the output {output!r} depends on {study.problem.space.variables[axis].title!r}, which its "
                    "`depends_on` leaves out. Add it, and run again."
                )

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        if (reason := self._why_unused(study)) is not None:
            note = f"`depends_on` was not used, since {reason}. The model was searched as a whole."
            return evolve(result, notes=[*result.notes, note])
        if result.x is None:
            return result
        answer = study.problem.space.encode(result.x)
        if study.imported:
            result = evolve(result, notes=[*result.notes, "The search by parts has made no use of your own runs."])
        if has_few_batches(study):
            note = "No batch was spent on testing `depends_on`. The claims rest on it as it was declared."
            result = evolve(result, notes=[*result.notes, note])
        for output, axis in wrong_directions(study, terms_of(study.problem, study.options), answer):
            raise sbb.Refuted(
                f"the direction declared for {output!r} in {study.problem.space.variables[axis].title!r} is "
                "contradicted. Remove it from `rises_with` or `falls_with`, and run again."
            )
        return evolve(result, notes=[*result.notes, *_advice(result, answer, study)])

    def _why_unused(self, study: sbb.Study) -> str | None:
        if self._obstacle is not None:
            return self._obstacle
        if table_search(study) is None:
            return "the finder `parts` did not take part"
        (schedule,) = study.plugins["schedule"]
        has_stage = isinstance(schedule, Stages) and schedule.stages
        if study.gateway.excluded and not has_stage:
            return "a design failed, and it is not known which part is to blame"
        return None


def _advice(result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> Iterator[str]:
    """What has kept a claim weak."""
    (schedule,) = study.plugins["schedule"]
    was_not_asked_for = study.options.certify in ("local", "none")
    if result.stop_reason == "gap" or was_not_asked_for or not isinstance(schedule, Stages) or not result.feasible:
        return
    if result.guarantee != "global":
        largest = max(terms_of(study.problem, study.options), key=lambda term: term.size)
        yield f"The table of {largest.output!r} has {largest.size:,} cells, too many for a global gap in this run."
        return
    rival = next((stage.closest_rival for stage in reversed(schedule.stages) if stage.is_global), None)
    is_too_wide = result.gap and result.value and result.gap > _TOO_WIDE * abs(result.value)
    if rival not in (None, answer) and (is_too_wide or (result.gap and study.problem.limits)):
        changed = [
            f"{variable.name} = {variable.values[position]}"
            for variable, position, own in zip(study.problem.space.variables, rival or (), answer, strict=True)
            if position != own
        ]
        listed = ", ".join(changed[:_MOST_NAMED]) + (" and more" if len(changed) > _MOST_NAMED else "")
        yield f"The best design that is not ruled out has {listed}."
