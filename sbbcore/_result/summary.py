"""A result in plain words: the decision, what it costs and achieves, the claim, the alternatives, and the study."""

from __future__ import annotations

from attrs import frozen

from sbbcore._certificate.verdict import Estimate
from sbbcore._result import claims, words
from sbbcore._result.alternative import Alternative, quantity_of
from sbbcore._result.fields import Fields
from sbbcore._result.nearest import nearest
from sbbcore._study import Study

_ENDINGS = {
    "gap": "The gap was reached",
    "budget": "The budget ran out",
    "time": "The time ran out",
    "interrupted": "Interrupted",
    "undecided": "Stopped on a call that the remaining runs were unlikely to decide,",
    "settled": "The search settled",
    "infeasible": "Found nothing feasible",
    "waiting": "Waiting for more runs",
    "error": "Stopped by an error",
    "no noise": "The model showed no noise, so the study stopped",
}
# So that the summary fits a screen. The report has more.
_MOST_OUTPUTS = 20
_MOST_ALTERNATIVES = 3
_MOST_CHANGES = 4  # from the start that are named


@frozen
class Parts:
    """The lines of a summary, which come `before` and `after` those of the outputs."""

    headline: str
    before: list[str]
    after: list[str]


def summary(result: Fields, study: Study | None) -> str:
    """The design is on the first line. Control characters in users' names are spelt out."""
    own = parts(result, study)
    return "\n".join(map(words.printable, [own.headline, *own.before, *_output_lines(result, study), *own.after]))


def parts(result: Fields, study: Study | None) -> Parts:
    if result.stop_reason == "error":  # comparing designs would call again on the cost function or plugin that raised
        study = None
    if result.x is None:
        headline, before, after = "No feasible design was found.", claims.sentences(result), []
    else:
        headline = f"{claims.headline(result)}: {words.design(result.x, labels=result.labels)}"
        before = _caveats(result)
        if result.cost is not None:
            before.append(f"Cost: {words.price(result.cost, result.cost_unit)}")
        after = [*_objective(result), *_against_the_start(result, study), *_claims(result, study)]
    if study is not None:
        after += _alternatives(result, study)
    if result.excluded:
        designs = words.count(len(result.excluded), "design")
        after.append(f"{designs} failed or proved infeasible; `excluded` lists them.")
    return Parts(headline, before, [*after, *result.notes, _ending(result)])


def outputs(result: Fields) -> dict[str, Estimate]:
    """Without a lone number that is the objective, unless it reads as a percentage."""
    repeats = _is_the_objective(result) and "value" not in result.shares
    return {name: each for name, each in result.outputs.items() if not (name == "value" and repeats)}


def _is_the_objective(result: Fields) -> bool:
    return "value" in result.outputs and result.outputs["value"].mean == result.value


def _is_all_cost(result: Fields) -> bool:
    """Whether the objective says no more than the cost does."""
    return result.interval == (result.cost, result.cost)


def _caveats(result: Fields) -> list[str]:
    if claims.is_unconfirmed(result):
        return claims.sentences(result)
    return [result.fallback, "The fallback's own figures:"] if result.fallback else []


def _output_lines(result: Fields, study: Study | None) -> list[str]:
    shown = outputs(result)
    lines = ["Outputs:"] if shown else []
    for name, estimate in list(shown.items())[:_MOST_OUTPUTS]:
        lines.append(f"  {quantity_of(result, study, name).stated(estimate, result.confidence)}")
    if len(shown) > _MOST_OUTPUTS:
        lines.append(f"  and {len(shown) - _MOST_OUTPUTS:,} more, which `outputs` has")
    return lines


def _objective(result: Fields) -> list[str]:
    if result.value is None or result.interval is None or _is_all_cost(result):
        return []
    has_own_unit = _is_the_objective(result) and "value" not in result.shares
    unit = result.cost_unit or (result.units.get("value", "") if has_own_unit else "")
    return [f"Objective: {words.with_interval(Estimate(result.value, *result.interval), unit, result.confidence)}"]


def _against_the_start(result: Fields, study: Study | None) -> list[str]:
    if result.start is None or result.x is None:
        return []
    changes = words.settings(result.unlike_by_label(result.start))
    if not changes:
        return ["Against the start: it is the same design."]
    if result.improvement is None:
        return []
    if len(changes) > _MOST_CHANGES:
        changes[_MOST_CHANGES:] = [f"and {len(changes) - _MOST_CHANGES:,} more"]
    lines = [f"Against the start ({', '.join(changes)}): {_gain(result, result.improvement)}"]
    if study is not None:
        start = Alternative(result, study, study.problem.space.encode(result.start))
        if start.runs and start.misses:  # the gain in the objective is then only half of the story
            lines.append(f"  Keeping the start {start.effects}")
    return lines


def _gain(result: Fields, gain: Estimate) -> str:
    if gain.low == gain.high == 0:
        return "no better and no worse"
    better, worse = ("cheaper", "dearer") if _is_all_cost(result) else ("better", "worse")
    size = gain if gain.mean >= 0 else Estimate(-gain.mean, -gain.high, -gain.low)
    amount = words.with_interval(size, result.cost_unit, result.confidence)
    if gain.mean < 0 <= gain.high:
        return f"no clear difference; a gain of {words.with_interval(gain, result.cost_unit, result.confidence)}"
    doubt = "" if size.low > 0 else ", which may be chance"
    return f"{better if gain.mean >= 0 else worse} by {amount}{doubt}"


def _claims(result: Fields, study: Study | None) -> list[str]:
    if claims.is_unconfirmed(result):
        return []
    confirmed = [f"Confirmed: {result.limits_in_words()}.{_by_its_own_test(result, study)}"] if result.limits else []
    return [*confirmed, *claims.sentences(result)]


def _by_its_own_test(result: Fields, study: Study | None) -> str:
    """Why an interval may reach past a confirmed limit. A stored result does not know the test's length."""
    if not claims.reaches_past_a_limit(result):
        return ""
    test = "a test of its own"
    if study is not None:
        answer = study.problem.space.encode(result.x or {})
        valued = len(study.gateway.observations.rows.get(study.value_stream, {}).get(answer, ()))
        if lengths := [each.runs.stop for each in study._context.sequence.passed if each.runs.point == answer]:
            test = f"a {'longer ' if lengths[-1] > valued else ''}test of its own ({words.count(lengths[-1], 'run')})"
    return f" That rests on {test}, not on the interval above."


def _alternatives(result: Fields, study: Study) -> list[str]:
    sentences = [f"  {alternative}" for alternative in nearest(result, study, _MOST_ALTERNATIVES)]
    if not sentences:
        return []
    source = "" if study.exact else " (rough estimates, from runs that also chose the answer)"
    return [f"Nearest alternatives{source}:", *sentences]


def _ending(result: Fields) -> str:
    was_withdrawn = result.stop_reason == "gap" and result.gap is None
    ending = "Stopped" if was_withdrawn else _ENDINGS.get(result.stop_reason, f"Stopped ({result.stop_reason})")
    spent = f"{words.count(result.observations, 'observation')} and {result.seconds:.1f} s"
    retries = f" Runs repeated after an error: {result.retries:,}." if result.retries else ""
    return f"{ending} after {spent}.{retries} Seed: {result.seed}."
