"""What a study has left open: the designs that are not ruled out, and a better one that was not confirmed."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import evolve

import sbbcore as sbb
from sbbcore import words
from sbbplugins.schedules import USEFUL_GAP

from ._probably_best import ProbablyBest, probably_best

_TOO_WIDE = 2 * USEFUL_GAP  # of the objective
_MOST_NAMED = 8  # variables


class Advice:
    """It only adds words, and changes no claim."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = problem
        self._follows_its_budget = options.gap is None  # with a gap to reach, a study may leave most of it unspent

    def begin(self, study: sbb.Study) -> None:
        """The study makes the runs that are needed."""

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        if study.options.certify == "none" and result.gap is None:
            result = evolve(result, notes=[*result.notes, "No gap was asked for: `certify` is 'none'."])
        if result.x is None or study.exact or result.stop_reason in ("gap", "error"):
            return result
        answer = self._problem.space.encode(result.x)
        notes = [*_on_the_tests(result, answer, study), *_on_the_global_gap(result, answer, study)]
        result = evolve(result, notes=[*result.notes, *notes])
        may_be_beaten = bool(self._problem.limits) and result.feasible
        found = probably_best(result, answer, study) if may_be_beaten else None
        return result if found is None else self._with(found, result)

    def _with(self, found: ProbablyBest, result: sbb.Result) -> sbb.Result:
        design = self._problem.space.decode(found.point)
        changes = result.unlike_by_label(design)
        name = f"the same but for {words.design(changes)}"
        if len(changes) == sum(len(result.labels.get(each, ())) or 1 for each in design):
            name = words.design(design, labels=result.labels)
        if self._problem.goal.weights:
            gain = f"seems better by {words.roughly(found.gains, result.cost_unit)}"
        else:
            gain = f"saves {words.price(found.gains, result.cost_unit)}"
        opening = "Probably best" if found.makes_a_fallback else "A close call"
        sentence = f"{opening}: {name}. It {gain} and probably meets the limits, but that was not confirmed."
        budget = None
        if found.budget is not None and self._follows_its_budget:
            budget = int(float(f"{found.budget:.1g}"))  # a forecast deserves one digit
            sentence += f" A budget of about {budget:,} runs in all should decide it."
        result = evolve(result, probably_best=design, deciding_budget=budget)
        if found.makes_a_fallback:
            return evolve(result, fallback=sentence)
        return evolve(result, notes=[*result.notes, sentence])


def _on_the_tests(result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> Iterator[str]:
    """Why an answer that seems to meet the limits is not confirmed. An audit that withdraws a test says why itself."""
    tests = [each for each in study.certificates if each.answer == answer]
    if result.headline != "Unconfirmed design" or any(each.confirmed for each in tests):
        return
    streams = study.gateway.observations.rows
    if runs := max((len(streams[each.stream].get(answer, ())) for each in tests), default=0):
        yield (
            f"Its longest test of the limits had {words.count(runs, 'run')}, and left a doubt. "
            "A test must allow for the noise, and for rare events like those seen at any design."
        )
    else:
        yield "The study ended before this design was tested against the limits."


def _on_the_global_gap(result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> Iterator[str]:
    if study.options.certify in ("local", "none") or result.gap is None:
        return
    if result.guarantee == "local":
        yield (
            "A global gap takes runs of every design, or a bound that rules out many at once, "
            "as from declared directions (`falls_with`, `rises_with`)."
        )
        return
    if result.value is None or result.interval is None or result.gap <= _TOO_WIDE * abs(result.value):
        return
    if result.gap_is_by_cost or result.interval[0] <= 0 <= result.interval[1]:
        return  # the claim has said it all, or a share of the objective means nothing
    own = [each for each in study.certificates if each.scope == "global" and each.answer == answer]
    comparisons = min(own, key=lambda each: each.gap).comparisons if own else ()
    if subsets := [each.subset for each in comparisons if each.gap > USEFUL_GAP * abs(result.value)]:
        yield f"Not yet ruled out, for a gain of over {USEFUL_GAP:.0%}: {_ranges(subsets, study)}."


def _ranges(subsets: list[sbb.Subset], study: sbb.Study) -> str:
    variables = study.problem.space.variables
    sides = []
    for axis, variable in enumerate(variables[:_MOST_NAMED]):
        first = words.setting(variable.values[min(subset.low[axis] for subset in subsets)])
        last = words.setting(variable.values[max(subset.high[axis] for subset in subsets)])
        if first == last:
            sides.append(f"{variable.title} = {first}")
        else:
            sides.append(f"{variable.title} from {first} to {last}" if variable.ordered else f"any {variable.title}")
    others = len(variables) - len(sides)
    return ", ".join(sides) + (f", and {others:,} more variables" if others else "")
