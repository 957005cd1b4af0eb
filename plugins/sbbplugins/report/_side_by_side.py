"""The named designs of a comparison, in words."""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis import Compared

from . import _numbers

_MOST_OUTPUTS = 3  # that a sentence names; the table has them all


def verdict(found: Compared) -> str:
    """The comparison's own sentence, so that the page can never say more than the comparison does."""
    return str(found).splitlines()[0]


def ending(found: Compared) -> str:
    return str(found).splitlines()[-1]


def is_all_cost(found: Compared) -> bool:
    """Whether the objective is the cost alone."""
    return all(each.low == each.high == found.costs.get(name) for name, each in found.values.items())


def output_names(found: Compared) -> list[str]:
    """Without a lone number that is the objective itself."""
    names = dict.fromkeys(output for outputs in found.outputs.values() for output in outputs)
    repeats = all(found.outputs.get(name, {}).get("value") == each for name, each in found.values.items())
    return [name for name in names if not (name == "value" and repeats and name not in found.shares)]


def effects(found: Compared, name: str) -> str:
    """What a design does, beside the first: "adds 300 to the cost and lowers wait by 4 minutes."."""
    if name in found.failed:
        return f"{found.failed[name]}."
    if name not in found.differences:
        return "could not be compared."
    phrases = [*_cost_phrases(found, name), *_output_phrases(found, name)[:_MOST_OUTPUTS]]
    sentences = [words.listed(phrases)] if phrases else []
    if not is_all_cost(found):
        sentences.append(("In all it " if phrases else "") + _overall(found, found.differences[name]))
    sentences = sentences or ["makes no clear difference"]
    return ". ".join([*sentences, *_limit_sentences(found, found.limits.get(name, {}))]) + "."


def _limit_sentences(found: Compared, states: dict[str, str]) -> list[str]:
    for state, sentence in (("missed", "It misses a limit"), ("undecided", "It may or may not meet a limit")):
        if named := [found.limit_in_words(limit) for limit in states if states[limit] == state]:
            return [f"{sentence} ({'; '.join(named)})"]
    return ["It meets every limit"] if states else []


def _cost_phrases(found: Compared, name: str) -> list[str]:
    cost, firsts = found.costs.get(name, 0.0), found.costs.get(next(iter(found.designs)), 0.0)
    if math.isclose(cost, firsts):
        return []
    amount = words.with_unit(_numbers.number(abs(cost - firsts)), found.cost_unit)
    return [f"adds {amount} to the cost" if cost > firsts else f"saves {amount}"]


def _output_phrases(found: Compared, name: str) -> list[str]:
    """Only of the differences that the runs have shown."""
    phrases = []
    for output in output_names(found):
        difference = found.output_differences.get(name, {}).get(output)
        if difference is not None and _is_clear(difference):
            verb = "raises" if difference.mean > 0 else "lowers"
            of = found.quantity(output)
            phrases.append(f"{verb} {of.label} by {_size(_numbers.change(difference, of), of.unit_of_a_change)}")
    return phrases


def _overall(found: Compared, difference: sbb.Estimate) -> str:
    if difference.low == difference.high == 0:
        return "is just as good"
    if not _is_clear(difference):
        return "is neither clearly better nor clearly worse"
    is_better = (difference.mean < 0) == (found.sense == "min")
    return f"is {'better' if is_better else 'worse'} by {_size(difference, found.cost_unit)}"


def _is_clear(difference: sbb.Estimate) -> bool:
    return difference.low > 0 or difference.high < 0


def _size(difference: sbb.Estimate, unit: str) -> str:
    width = difference.high - difference.low
    amount = words.with_unit(_numbers.number(abs(difference.mean), width), unit)
    return f"about {amount}" if width else amount


def settings(found: Compared) -> dict[str, dict[str, object]]:
    """Each design, with a row for each entry of a vector that has labels."""
    rows: dict[str, dict[str, object]] = {name: {} for name in found.designs}
    for name, x in found.designs.items():
        for variable, value in x.items():
            rows[name] |= (
                words.entries({variable: value}, found.labels) if variable in found.labels else {variable: value}
            )
    return rows
