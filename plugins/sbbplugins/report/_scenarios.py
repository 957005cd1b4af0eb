"""How a two-stage design's objective is spread over the scenarios, in the figures that the page quotes."""

from __future__ import annotations

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage import CVAR, ScenarioCosts, scenario_costs

from . import _numbers

_SECONDS_IF_SHORT = 1.0  # for the second stages, where the user has shown that time is short
_TAIL = 0.05  # the probability of the bad scenarios that the page sets apart: one in twenty
_MOST_ENTRIES = 4  # of a scenario's data that are named
_ROUND_OFF = 1e-12  # of a sum of probabilities


@attrs.frozen
class Scenario:
    """Its objective, its probability, and the entries of its data that are furthest from their means.

    `number` is its place in the list or the sample, from 1.
    """

    number: int
    value: float
    probability: float
    data: str


@attrs.frozen(eq=False)
class Spread:
    """Only one scenario in twenty is worse than `bad`. `failing` is the probability of having no recourse.

    `tail` is that of the scenarios whose mean is the result's CVaR, if it has one.
    """

    costs: ScenarioCosts
    best: float
    median: float
    bad: float
    failing: float
    worst: list[Scenario]
    tail: float | None


def spread(result: sbb.Result) -> Spread | None:
    """None unless the result is of a two-stage problem that has several scenarios."""
    if result.study is None or result.stop_reason in ("interrupted", "error"):
        return None
    is_time_short = bool(result.study.options.time_limit or result.study.options.timeout)
    costs = scenario_costs(result, seconds=_SECONDS_IF_SHORT) if is_time_short else scenario_costs(result)
    if costs is None or len(costs.costs) < 2:
        return None
    best_first = np.argsort(result.study.problem.sign * costs.costs)
    reached = np.cumsum(costs.probabilities[best_first])
    positions = np.searchsorted(reached, np.array([0, 1 / 2, 1 - _TAIL]) - _ROUND_OFF)
    best, median, bad = costs.costs[best_first[positions]].tolist()
    failing = float(costs.probabilities @ np.isinf(costs.costs))
    risk = getattr(result.study.problem, "risk", None)
    worst = [_scenario(costs, position) for position in costs.worst]
    return Spread(costs, best, median, bad, failing, worst, risk.tail if risk and CVAR in result.outputs else None)


def _scenario(costs: ScenarioCosts, position: int) -> Scenario:
    data = costs.scenarios[position]
    deviations = costs.scenarios - costs.probabilities @ costs.scenarios
    spreads = np.sqrt(costs.probabilities @ deviations**2)
    varying = np.flatnonzero(np.ptp(costs.scenarios, axis=0))
    unusual_first = varying[np.argsort(-np.abs(deviations[position, varying]) / spreads[varying], kind="stable")]
    named = []
    for column in sorted(unusual_first[:_MOST_ENTRIES]):
        heading = costs.headings[column] if costs.headings else f"entry {column}"
        named.append(f"{heading} = {shown(costs, data[column])}")
    rest = f" and {len(varying) - _MOST_ENTRIES:,} more" if len(varying) > _MOST_ENTRIES else ""
    probability = costs.probabilities @ (costs.scenarios == data).all(axis=1)  # a list may repeat a scenario
    return Scenario(int(position) + 1, float(costs.costs[position]), float(probability), ", ".join(named) + rest)


def has_recourse(value: float) -> bool:
    return bool(np.isfinite(value))


def shown(costs: ScenarioCosts, value: float) -> str:
    """A figure from a sample has fewer digits than one from the whole list."""
    return _numbers.number(value) if costs.is_listed else _numbers.rough(value)
