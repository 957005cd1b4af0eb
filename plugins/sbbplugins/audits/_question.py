"""Whether the answer suggests that the problem, as stated, is not the question that was meant."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator

import numpy as np
from attrs import evolve

import sbbcore as sbb

_CLEARLY = 2.0  # standard errors; a note costs little, so it needs less evidence than a claim
_MOST_NAMED = 5  # variables


class Question:
    """Refuses a problem whose objective seems to be left out, and notes a range that seems to cut the optimum off."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = problem

    def begin(self, study: sbb.Study) -> None:
        problem = self._problem
        if problem.goal.weights:
            return
        if not (problem.price_terms or callable(problem.cost)):
            raise sbb.Refuted(
                "no output has a weight and there is no cost, so nothing is optimised. To optimise an output, name it "
                "in `outputs`, as 'value': sbb.Output(weight=1). If any design that meets the limits will do, give "
                "`cost=lambda x: 0`."
            )
        if study.start is not None and study.gateway.left and not study.options.batch:
            study.gateway.run([sbb.Runs(study.start, 0, 1)])
        refuse_unweighted_value(study)

    def halt(self, study: sbb.Study) -> None:
        """With `batch`, the first outputs come with the first round."""
        refuse_unweighted_value(study)

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        refuse_unweighted_value(study)  # the start may have failed
        notes = []
        ends = []
        if result.x is not None:
            ends = list(_binding_ends(study, self._problem.space.encode(result.x)))
        if ends:
            more = " and more" if len(ends) > _MOST_NAMED else ""
            listed = ", ".join(ends[:_MOST_NAMED]) + more
            notes.append(
                f"The answer lies at the end of a range, and still improves towards it: {listed}. "
                "If it can go further, try a wider range."
            )
        return evolve(result, notes=[*result.notes, *notes])


def refuse_unweighted_value(study: sbb.Study) -> None:
    """Alone, `value` is the objective. Once a limit is added to `outputs`, it is easily taken to be so still."""
    problem = study.problem
    is_returned = "value" in study.gateway.observations.columns
    if is_returned and "value" not in problem.outputs and not problem.goal.weights:
        raise sbb.Refuted(
            "the model returns `value`, but no output has a weight, so it would not be optimised. To count it, add "
            "'value': sbb.Output(weight=1) to `outputs`. To report it only, add 'value': sbb.Output()."
        )


def _binding_ends(study: sbb.Study, answer: sbb.Point) -> Iterator[str]:
    """The variables that stand at an end, where the nearest designs observed further in are all clearly worse."""
    streams = study.gateway.observations.rows.values()
    nearby = (point for stream in streams for point in stream if sum(map(operator.ne, point, answer)) <= 2)
    observed = list(dict.fromkeys(nearby))  # a step or an exchange away; all designs would take much memory
    ends = {axis: end for axis in range(len(answer)) if (end := _open_end(study.problem, answer, axis))}
    if not ends or not observed:
        return
    steps = np.abs(np.array(observed) - answer)
    distances = steps.sum(axis=1)
    moves_one_variable = np.count_nonzero(steps, axis=1) == 1
    for axis, end in ends.items():
        is_inward = (steps[:, axis] > 0) & moves_one_variable
        if not is_inward.any() and study.problem.space.rows:  # under a fixed total, only exchanges move it
            is_inward = (steps[:, axis] == 1) & (distances == 2)
        if not is_inward.any():
            continue
        is_nearest = is_inward & (distances == distances[is_inward].min())
        rivals = [observed[index] for index in np.flatnonzero(is_nearest)]
        if all(_is_clearly_worse(study, rival, answer) for rival in rivals):
            variable = study.problem.space.variables[axis]
            yield f"{variable.title} = {variable.values[answer[axis]]:g} is its {end} value"


def _open_end(problem: sbb.Problem, answer: sbb.Point, axis: int) -> str | None:
    """Which end the variable stands at, if its range could go on from there.

    A switch has no further values, nothing lies below an amount of 0, and a share ends at 1.
    """
    variable = problem.space.variables[axis]
    values = variable.values
    is_switch = len(values) == 2 and list(values) == [0, 1]
    if not variable.ordered or len(values) < 2 or is_switch:
        return None
    if answer[axis] == 0 and values[0] != 0:
        return "lowest"
    is_share = values[0] >= 0 and math.isclose(values[-1], 1)
    is_highest = answer[axis] == len(values) - 1
    return "highest" if is_highest and not is_share else None


def _is_clearly_worse(study: sbb.Study, rival: sbb.Point, answer: sbb.Point) -> bool:
    """By the first limit that the answer misses, or else by the objective, on the replications that the two share."""
    problem = study.problem
    observations = study.gateway.observations
    missed = [limit for limit in problem.limits if observations.seen(answer, limit).sum() > 0]
    measure = missed[0] if missed else problem.goal
    if not measure.weights:
        return problem.cost_at(rival) > problem.cost_at(answer)
    differences = _paired_differences(study, rival, answer, measure)
    if len(differences) < 2:
        return False
    standard_error = np.std(differences, ddof=1) / math.sqrt(len(differences))
    return bool(np.mean(differences) > _CLEARLY * standard_error)


def _paired_differences(study: sbb.Study, rival: sbb.Point, answer: sbb.Point, measure: sbb.Measure) -> list[float]:
    """The rival's measure less the answer's, on all streams."""
    observations = study.gateway.observations
    differences = []
    for stream in observations.rows.values():
        rival_rows = stream.get(rival, {})
        answer_rows = stream.get(answer, {})
        if shared := rival_rows.keys() & answer_rows.keys():
            theirs = observations.at(rival, measure, [rival_rows[index] for index in shared])
            own = observations.at(answer, measure, [answer_rows[index] for index in shared])
            differences += (theirs - own).tolist()
    return differences
