"""What a result's page opens with: the decision, what it costs and achieves, and what is claimed for it."""

from __future__ import annotations

import math

import attrs

import sbbcore as sbb
from sbbcore import words
from sbbplugins.twostage import CVAR, MEAN, VALUE_AT_RISK, TwoStage

from . import _numbers
from ._limits import limits

_MOST_OUTPUTS = 3  # beside the cost; a table further down has them all
_MOST_LIMITS = 4  # that are spelt out
_MOST_TERMS = 4  # of the objective that are spelt out
_HEADINGS = {
    "No feasible design": "No feasible design was found",
    "Nearest miss": "The nearest miss",
    "Unconfirmed design": "A design that is not confirmed",
    "Safe fallback": "A safe fallback, probably not the best design",
}


@attrs.frozen
class Fact:
    """One large figure, with its unit still to be set, and some lines of small print."""

    label: str
    digits: str
    unit: str = ""
    remarks: tuple[str, ...] = ()


def is_a_miss(result: sbb.Result) -> bool:
    return bool(result.limits) and not result.feasible


def is_all_cost(result: sbb.Result) -> bool:
    """Whether the objective says no more than the cost does."""
    return result.interval == (result.cost, result.cost)


def objective(result: sbb.Result) -> sbb.Estimate | None:
    if result.value is None:
        return None
    return sbb.Estimate(result.value, *result.interval or (-math.inf, math.inf))


def outputs(result: sbb.Result) -> dict[str, sbb.Estimate]:
    """Without a lone number that is the objective itself, unless that has a limit or is a share."""
    is_the_objective = "value" in result.outputs and result.outputs["value"].mean == result.value
    repeats = is_the_objective and not result.limits and "value" not in result.shares
    return {name: each for name, each in result.outputs.items() if not (name == "value" and repeats)}


def name_of_the_answer(result: sbb.Result) -> str:
    """In a legend or over a column. Only a design with a guarantee is recommended."""
    return "This design" if result.fallback or result.shown == "none" else "Recommended"


def heading(result: sbb.Result) -> str:
    best = "The best design found" if result.shown == "none" else "The recommended design"
    return _HEADINGS.get(result.headline, best)


def claims(result: sbb.Result) -> list[str]:
    """The result's own sentences, so that the page can never say more than the result does. What was shown leads."""
    own = [claim.removesuffix(result.cover).rstrip() for claim in result.claims]
    if is_a_miss(result) or not result.limits:
        return own
    if len(result.limits) > _MOST_LIMITS:
        confirmed = f"It is confirmed to meet all {len(result.limits)} limits."
    else:
        confirmed = f"It is confirmed to meet every limit: {result.limits_in_words()}."
    return [confirmed, *own] if result.shown == "none" or result.fallback else [*own, confirmed]


def cover(result: sbb.Result) -> str:
    """The small print that `claims` leaves off: how rare an event the guarantee covers."""
    is_claimed = any(claim.endswith(result.cover) for claim in result.claims)
    return result.cover.replace("That", "The guarantee", 1) if is_claimed else ""


def ending(result: sbb.Result) -> str:
    return str(attrs.evolve(result, study=None)).splitlines()[-1]


def facts(result: sbb.Result, start: sbb.Alternative | None) -> list[Fact]:
    """The cost, the main outputs, the objective, and the gain on the start."""
    found = []
    if result.cost is not None:
        found.append(Fact("Cost", _numbers.number(result.cost), result.cost_unit))
    found += [_output_fact(result, name) for name in _main_outputs(result)]
    estimate = objective(result)
    if estimate is not None and not is_all_cost(result):
        found.append(_objective_fact(result, estimate))
    if result.improvement is not None and result.unlike(result.start):
        gain = _gain_fact(result, result.improvement)
        if start is not None and start.runs and start.misses:  # the objective is then only half of the story
            gain = attrs.evolve(gain, remarks=(*gain.remarks, "today's design seems to miss a limit"))
        found.append(gain)
    return found


def _main_outputs(result: sbb.Result) -> list[str]:
    """The figures of a CVaR; all if they are few; or else those that the user gave a limit or a unit, or a limit."""
    every = list(outputs(result))
    limited = [name for name in limits(result) if name in every]
    if {MEAN, VALUE_AT_RISK, CVAR} <= set(every):
        return [MEAN, VALUE_AT_RISK, CVAR]
    described = [name for name in every if name in limited or name in result.units]
    return next((names for names in (every, described, limited) if len(names) <= _MOST_OUTPUTS), [])


def _output_fact(result: sbb.Result, name: str) -> Fact:
    estimate = result.outputs[name]
    of = result.quantity(name)
    sides = limits(result).get(name, {})
    unit = "" if of.is_share else of.unit
    asked = [f"limit: {side} {words.with_unit(_numbers.number(limit, of=of), unit)}" for side, limit in sides.items()]
    remarks = (_numbers.interval(estimate, result.confidence, of), *asked)
    return Fact(
        "Share" if of.is_named_by_its_share else of.label, _numbers.mean(estimate, of), _numbers.unit(of), remarks
    )


def _objective_fact(result: sbb.Result, estimate: sbb.Estimate) -> Fact:
    is_lone_output = list(result.outputs) == ["value"] and result.cost is None
    has_own_unit = is_lone_output and "value" not in result.shares
    unit = result.cost_unit or (result.units.get("value", "") if has_own_unit else "")
    formula = "" if result.study is None or is_lone_output else _formula(result.study.problem)
    aim = "lower is better" if result.sense == "min" else "higher is better"
    meaning = f"{formula}; {aim}" if formula else aim
    return Fact("Objective", _numbers.mean(estimate), unit, (_numbers.interval(estimate, result.confidence), meaning))


def _formula(problem: sbb.Problem) -> str:
    """What is optimised, such as "cost + 2 × wait"."""
    if isinstance(problem, TwoStage) and problem.risk is not None:
        weight = problem.risk.weight
        return CVAR if weight == 1 else f"{_numbers.number(1 - weight)} × {MEAN} + {_numbers.number(weight)} × {CVAR}"
    added: list[str] = []
    subtracted: list[str] = []
    if problem.cost is not None:
        (added if problem.sign > 0 else subtracted).append("cost")
    for name, output in problem.outputs.items():
        if output.weight:
            factor = "" if abs(output.weight) == 1 else f"{_numbers.number(abs(output.weight))} × "
            (added if output.weight > 0 else subtracted).append(factor + name)
    terms = [*(f"+ {term}" for term in added), *(f"− {term}" for term in subtracted)]
    if len(terms) > _MOST_TERMS:
        return f"{'the cost and ' if problem.cost is not None else ''}{len(problem.goal.weights)} weighted outputs"
    return " ".join(terms).removeprefix("+ ")


def _gain_fact(result: sbb.Result, gain: sbb.Estimate) -> Fact:
    if gain.low == gain.high == 0:
        return Fact("Compared with today", "No change", remarks=("in the objective",))
    better, worse = ("Cheaper", "Dearer") if is_all_cost(result) else ("Better", "Worse")
    size = gain if gain.mean >= 0 else sbb.Estimate(-gain.mean, -gain.high, -gain.low)
    if gain.mean < 0 <= gain.high:
        return Fact("Compared with today", "No clear difference", remarks=(_numbers.interval(gain, result.confidence),))
    remarks = (_numbers.interval(size, result.confidence), "" if size.low > 0 else "so it may be chance")
    return Fact(f"{better if gain.mean >= 0 else worse} than today by", _numbers.mean(size), result.cost_unit, remarks)
