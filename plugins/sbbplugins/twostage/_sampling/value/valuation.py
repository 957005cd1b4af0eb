"""Plans the observations from a pilot, makes them, and hands in what they show."""

from __future__ import annotations

import math
from statistics import NormalDist

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._sampling.strata import least_replications
from sbbplugins.twostage._statement.problem import RECOURSE
from sbbplugins.twostage._statement.risk import CVAR, MEAN, VALUE_AT_RISK
from sbbplugins.twostage._subproblem.cuts import CutMaker

from .control import PILOT, PILOT_DRAWS, PILOT_SHARE, Control
from .costs import DesignCosts, LacksRecourse
from .two_levels import TwoLevels, interval

FEWEST_SCENARIOS = 128  # they meet a 3% event almost surely, whatever the pilot has shown
_FEWEST_IN_TAIL = 50  # so that an estimated threshold biases a CVaR by far less than its error
# However wide the gap, a rare event must not pass unmet while that is cheap to prevent.
_SHARE_OF_SOLVES = 1 / 10  # of the study's own
_AMPLE_SCENARIOS = 2000
_FEWEST_DRAWS = 20_000  # of the control
_SHORTEST_PILOT = 8  # replications
_UNCANCELLED = 1 / 3  # of the cost's noise: the jump that an interval allows for, however good the control has been
_USUAL_WIDTH = 0.01  # of the objective, where there is no gap to go by
_TINY = 1e-100  # in place of a width of 0

# Where the control is poor, the value may take so many times the study's own solves; or so many linear programs.
_MOST_EFFORT = 2
_MOST_LINEAR = 20_000
_MOST_DRAWS = 4_000_000  # 32 MB
_MOST_NUMBERS = 100_000_000  # in them: a few seconds
_MOST_PAIRS = 2000  # replications at the user's start, since noise cancels in a difference


def observe(design: DesignCosts, maker: CutMaker, share: float) -> TwoLevels | None:
    """Within this share of the solves and the seconds left. None if that allows nothing."""
    control = Control(design, maker)
    count, draws = _plan(design, control)
    rounds = design.rounds(design.study.value_stream, count, share)
    parts = [TwoLevels.of(design.stream.weights, data, costs, control, draws) for data, costs in rounds]
    return TwoLevels.joined(parts) if parts else None


def _width(study: sbb.Study) -> float:
    """The gap asked for, or the global one that was reached if that is wider."""
    if not study.history:
        return 0.0
    latest = study.history[-1]
    reached = latest.gap if latest.guarantee == "global" else None
    return max(latest.target, reached or 0.0) or _USUAL_WIDTH * abs(latest.value or 0.0)


def _plan(design: DesignCosts, control: Control) -> tuple[int, int]:
    """The replications to solve, and the draws to go with each. Each level gets half of the variance."""
    study, problem, stream = design.study, design.problem, design.stream
    risk, length = problem.aversion, len(stream.weights)
    for_tail = 0 if problem.risk is None else _FEWEST_IN_TAIL / risk.tail
    scenarios = max(FEWEST_SCENARIOS, for_tail, min(_SHARE_OF_SOLVES * study.gateway.spent, _AMPLE_SCENARIOS))
    fewest = max(stream.replications_for(scenarios), PILOT, least_replications(stream.uncertainty))
    data, costs = design.sample("pilot", max(stream.replications_for(PILOT), _SHORTEST_PILOT), PILOT_SHARE)
    if len(costs) < 2 * length:
        return fewest, 1
    pilot_draws = math.ceil(PILOT_DRAWS / len(costs))
    pilot = TwoLevels.of(stream.weights, data, costs, control, pilot_draws)
    threshold = pilot.threshold(risk)
    plain, left_over, drawn = pilot.terms(risk, threshold)
    noise = max(plain.std(), (risk.at_threshold(pilot.draws, threshold) @ stream.weights).std())

    z = NormalDist().inv_cdf((1 + study.options.confidence) / 2)
    half = max(_width(study) / 2, _TINY)
    wanted = 2 * z**2 * max(left_over.var() / half**2, _UNCANCELLED * noise / half)
    most = max(_MOST_EFFORT * study.gateway.spent, 0 if problem.form.has_integer_recourse else _MOST_LINEAR)
    count = math.ceil(max(fewest, min(wanted, most / length)))
    solved = min(count, study.gateway.left / length)
    variance = max((half / z) ** 2 / 2, left_over.var() / solved)  # a narrower second level would gain little
    most_draws = min(_MOST_DRAWS, _MOST_NUMBERS / max(1, stream.uncertainty.size)) / length
    draws = max(pilot_draws * drawn.var() / variance, stream.replications_for(_FEWEST_DRAWS))
    return count, math.ceil(max(1, min(draws, most_draws) / solved))


def valuation_of(design: DesignCosts, observed: TwoLevels, delta: float) -> sbb.Valuation:
    problem, risk = design.problem, design.problem.aversion
    known = problem.cost_at(design.point)
    threshold = 0.0 if problem.risk is None else observed.threshold(risk)
    goal = observed.estimate(risk, threshold, delta, design)
    outputs = {RECOURSE: problem.in_own_sense(goal)}
    if problem.risk is not None:
        mean, cvar = (observed.estimate(attrs.evolve(risk, weight=each), threshold, delta, design) for each in (0, 1))
        figures = {MEAN: mean, VALUE_AT_RISK: observed.value_at_risk(risk, threshold, delta), CVAR: cvar}
        outputs |= {name: problem.in_own_sense(each, known) for name, each in figures.items()}
    outputs |= _limited_outputs(design, len(observed.costs), delta)
    total = sbb.Estimate(*(known + each for each in attrs.astuple(goal)))
    count = observed.costs.size
    sentence = f"The value rests on {count:,} fresh scenarios that were solved, with a control variate."
    return sbb.Valuation(design.point, True, total, outputs, scenarios=count, assumptions=[sentence])


def _limited_outputs(design: DesignCosts, count: int, delta: float) -> dict[str, sbb.Estimate]:
    """They are affine in the scenario, and take no solve."""
    problem, stream = design.problem, design.stream
    outputs = {}
    for row, name in enumerate(problem.limit_rows, start=1):
        if (mean := problem.uncertainty.mean) is not None:
            exact = float(problem.form.direct_costs(design.levels, mean, row))
            outputs[name] = sbb.Estimate(exact, exact, exact)
            continue
        data = stream.batch(design.study.options.seed or 0, design.study.value_stream, 0, count).data
        values = problem.form.direct_costs(design.levels, data, row).reshape(count, -1) @ stream.weights
        outputs[name] = interval(values, values, delta, design)
    return outputs


def with_gain(valuation: sbb.Valuation, observed: TwoLevels, start: DesignCosts, delta: float) -> sbb.Valuation:
    """With what the design gains on the user's start, in the same scenarios."""
    study, problem, risk = start.study, start.problem, start.problem.aversion
    if start.point == valuation.point:
        return attrs.evolve(valuation, gain=sbb.Estimate(0.0, 0.0, 0.0))
    try:
        _, costs = start.sample(study.value_stream, min(len(observed.costs), _MOST_PAIRS), 1.0)
    except LacksRecourse:
        return attrs.evolve(
            valuation, notes=["No improvement can be given, since the start lacks a recourse at times."]
        )
    if not len(costs):
        return attrs.evolve(valuation, notes=["No improvement can be given, since no runs were left for the start."])
    count = len(costs) // len(observed.weights)
    probabilities = np.tile(observed.weights / count, count)
    theirs, own = (
        risk.at_threshold(each, risk.value_at_risk(each, probabilities)).reshape(count, -1) @ observed.weights
        for each in (costs, observed.costs[:count].ravel())
    )
    saving = problem.cost_at(start.point) - problem.cost_at(valuation.point)
    return attrs.evolve(valuation, gain=interval(saving + theirs - own, theirs, delta, start))
