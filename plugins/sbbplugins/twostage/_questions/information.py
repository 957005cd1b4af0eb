"""Was the stochastic model worth it? The value of the stochastic solution, and that of perfect information.

Write f(x, θ) for the cost of a design in a scenario, F(x) for its mean and F* for the least F. With x̄ the best design
for the mean scenario, and w(θ) the least f(x, θ) over x,

    VSS = F(x̄) − F*,        EVPI = F* − E w(θ).

F* is not known. What is known is an answer x̂ whose excess F(x̂) − F* lies from 0 to its certified gap. So

    VSS  = E[f(x̄, θ) − f(x̂, θ)] + excess,        EVPI = E[f(x̂, θ) − w(θ)] − excess.

Each mean is of a difference within one scenario, so most of the noise cancels. It is a sum over a list, or is estimated
from scenarios that played no part in choosing x̂ or x̄. Half of the error probability goes to the gap, and a quarter to
each end of the mean's interval.

Under a CVaR, each E is that measure, and each cost enters by Rockafellar and Uryasev's function at its own threshold.
"""

from __future__ import annotations

import math
import time
from numbers import Integral
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.exact_or_sampled import uses_every_scenario
from sbbplugins.twostage._statement.problem import TwoStage

from .differences import Differences
from .hindsight import in_hindsight
from .information_result import InformationValue

_SCENARIOS = 500  # by default: they meet a 1% event almost surely, and each takes an integer program
_FEWEST_SCENARIOS = 2  # a variance needs two
_FEWEST_IN_TAIL = 30  # of a CVaR. With fewer, its estimated threshold would bias it
_SOLVING_SHARE = 1 / 2  # of a budget or a time limit, for the problem itself
_MEAN_PROBLEM_SHARE = 1 / 4  # of the time that is then left
_LEAST_SECONDS = 0.1  # for the mean problem, even if the time is up
_EXACT_GAP = "0.0001%"  # both values may be small beside the objective, so the usual 0.01% would blur them
_SAMPLED_GAP = "1%"  # the usual one. It is asked for under a budget or a time limit too, since both values need a gap
_ROUNDING = 1e-9  # of the objective: how closely a single scenario's problem is solved at least
_ROUND_OFF = 1e-12  # of the objective: what is left when two sums of the same costs are subtracted
_SHARE_OF_GAP = 1 / 10  # to which each scenario's problem is solved, so that this adds little to the width
_WIDEST_GAP = 0.01  # of the objective, which stands in for a gap that is wider or missing

# Where the mean is not known, that of so many draws stands in. It is then within 1% of a standard deviation.
_DRAWS_FOR_MEAN = 50_000
_DRAWS_AT_ONCE = 1000

_UNKNOWN = sbb.Estimate(math.nan, 0.0, math.inf)
_INFINITE = sbb.Estimate(math.inf, math.inf, math.inf)


def information_value(problem: sbb.Problem, *, scenarios: int = _SCENARIOS, **options: Any) -> InformationValue:
    """Solve a `TwoStage`, and say what the stochastic model gains (`vss`) and what foresight would gain (`evpi`).

    `options` are those of `sbb.solve`. A `budget` or a `time_limit` covers all the work. Where the scenarios are
    sampled, the two values rest on so many fresh `scenarios`.
    """
    began = time.perf_counter()
    asked = sbb.Options.of(options)
    problem = _checked(problem, scenarios)
    deadline = began + (asked.time_limit or math.inf)
    result = sbb.solve(problem, **_options_for_solving(problem, options))
    found = InformationValue(vss=_UNKNOWN, evpi=_UNKNOWN, result=result, confidence=asked.confidence)
    if result.x is None or result.stop_reason == "interrupted":
        return found.noting("The problem itself was not solved, so neither value is known.")

    scale = abs(result.value or 0.0)
    gap = result.gap if result.gap is not None and result.guarantee in ("exact", "global") else math.inf
    tolerance = max(_SHARE_OF_GAP * min(gap, _WIDEST_GAP * scale), _ROUNDING * scale)
    found = _with_mean_design(found, problem, _ROUNDING * scale, deadline)

    with Differences(problem, asked, result, found.mean_design, tolerance=tolerance, deadline=deadline) as differences:
        in_tail = _FEWEST_IN_TAIL / problem.aversion.tail if problem.aversion.weight else 0
        if not differences.measure(math.ceil(max(scenarios, in_tail))):
            return found.noting("The budget or the time ran out before the scenarios could be compared.")
        found = _judged(found, differences, gap)
    return attrs.evolve(found, vss=_not_negative(found.vss, scale), evpi=_not_negative(found.evpi, scale))


def _checked(problem: sbb.Problem, scenarios: int) -> TwoStage:
    if not isinstance(problem, TwoStage):
        raise sbb.Error(
            "the value of information needs a two-stage problem: a TwoStage, an SMPS file, or one of the paper's "
            f"models that has a linear or integer recourse. This is a {type(problem).__name__}."
        )
    if problem.limits:
        raise sbb.Error(
            "a limit on an expectation must be a known constraint before single scenarios can be optimised. "
            "Give the Uncertainty its exact `mean`, or list its scenarios."
        )
    if isinstance(scenarios, bool) or not isinstance(scenarios, Integral) or scenarios < _FEWEST_SCENARIOS:
        raise sbb.Error(f"scenarios must be a whole number, {_FEWEST_SCENARIOS} or more, not {scenarios!r}.")
    return problem


def _options_for_solving(problem: TwoStage, options: dict[str, Any]) -> dict[str, Any]:
    asked = sbb.Options.of(options)
    solving = options | {"confidence": 1 - (1 - asked.confidence) / 2}
    if asked.budget is not None:
        solving["budget"] = math.ceil(_SOLVING_SHARE * asked.budget)
    if asked.time_limit is not None:
        solving["time_limit"] = _SOLVING_SHARE * asked.time_limit
    if asked.gap is not None:
        return solving
    if not uses_every_scenario(problem, sbb.Options.of(solving)):
        return solving | {"gap": _SAMPLED_GAP}
    tight = solving | {"gap": _EXACT_GAP}
    stays_exact = uses_every_scenario(problem, sbb.Options.of(tight))  # any gap lets a very long list be sampled
    return tight if stays_exact else solving


def _with_mean_design(
    found: InformationValue, problem: TwoStage, tolerance: float, deadline: float
) -> InformationValue:
    """Solve the problem in which every random number is at its mean."""
    mean = problem.uncertainty.mean
    if mean is None:
        mean = _mean_of_draws(problem, found.result.seed)
        found = found.noting(f"The data's mean is not declared, so that of {_DRAWS_FOR_MEAN:,} draws stands in.")

    seconds = max(_MEAN_PROBLEM_SHARE * (deadline - time.perf_counter()), _LEAST_SECONDS)
    best = in_hindsight(problem, mean, tolerance, seconds)
    if best.low == math.inf and problem.form.has_integer_recourse:
        best = in_hindsight(problem, mean, tolerance, seconds, relaxed=True)
        found = found.noting("No integer recourse fits the mean scenario, so the mean problem allows fractions.")
    if best.point is None:
        why = "has no feasible design" if best.low == math.inf else "gave no design in time"
        return found.noting(f"The mean problem {why}, so the value of the stochastic solution is not known.")
    if best.high - best.low > max(2 * tolerance, _ROUNDING * abs(best.high)):
        found = found.noting(
            "The time ran out on the mean problem. Its design is the best found, and may not be optimal."
        )
    return attrs.evolve(found, mean_design=problem.space.decode(best.point))


def _mean_of_draws(problem: TwoStage, seed: int) -> Floats:
    rng = sbb.Replication(seed, "mean scenario", 0).rng()
    rounds = _DRAWS_FOR_MEAN // _DRAWS_AT_ONCE
    means = [problem.uncertainty.sample(rng, _DRAWS_AT_ONCE).data.mean(axis=0) for _ in range(rounds)]
    return np.asarray(np.mean(means, axis=0))


def _judged(found: InformationValue, differences: Differences, gap: float) -> InformationValue:
    """The two values, from the differences' means and the answer's gap."""
    found = attrs.evolve(
        found,
        is_exact=differences.is_whole and found.result.guarantee != "global",
        scenarios=differences.scenario_count,
    )
    if differences.answer_fails:
        return found.noting(
            "The answer lacks a recourse in a scenario that its run had not met. Neither value is known."
        )
    if gap == math.inf:
        found = found.noting("The answer has no certified gap, so each value is bounded on one side at most.")
    is_feasible = found.result.feasible or differences.is_whole  # otherwise F* may lie above the answer's sampled mean

    regret = differences.regret()
    if regret.high == math.inf and not differences.is_whole:
        found = found.noting(_why_no_interval(differences))
    evpi = sbb.Estimate(regret.mean, regret.low - gap, regret.high if is_feasible else math.inf)
    found = attrs.evolve(found, evpi=evpi)
    if found.mean_design is None:
        return found
    if share := differences.mean_design_failures:
        where = (
            "scenarios of total probability" if differences.is_whole else "sampled scenarios, of estimated probability"
        )
        found = found.noting(
            f"The mean problem's design has no feasible recourse in {where} {share:.3g}, "
            "so the value of the stochastic solution is infinite."
        )
        return attrs.evolve(found, vss=_INFINITE if is_feasible else attrs.evolve(_INFINITE, low=0.0))

    loss = differences.loss()
    if loss.mean < 0:  # the mean problem's design seems better than the answer, so it is the better guess at F*
        found = attrs.evolve(found, evpi=attrs.evolve(evpi, mean=max(evpi.mean + loss.mean, evpi.low)))
    if loss.high == math.inf and regret.high < math.inf:
        found = found.noting("The two designs' costs seldom varied, so the sample does not bound their difference.")
    high = loss.high + gap
    if not differences.mean_design_has_recourse():
        high = math.inf
        found = found.noting("Samples cannot prove that the mean problem's design always has a recourse.")
    return attrs.evolve(found, vss=sbb.Estimate(loss.mean, loss.low if is_feasible else 0.0, high))


def _why_no_interval(differences: Differences) -> str:
    count = differences.scenario_count
    if differences.lacks_a_bound_in_hindsight:
        return "Some scenario's own problem is unbounded, or the time ran out before it had a bound."
    if differences.seldom_varies:
        return (
            f"The costs were the same in nearly all of the {count:,} scenarios compared, so these do not show what a "
            "rare one might change. List the scenarios, or ask for more `scenarios`."
        )
    return (
        f"Only {count:,} scenarios were compared, which is too few for a confidence interval. "
        "Allow more time or a larger budget, or ask for more `scenarios`."
    )


def _not_negative(value: sbb.Estimate, scale: float) -> sbb.Estimate:
    """Neither value is negative in truth, so cutting an interval off at 0 loses nothing. Round-off is 0 too."""
    return sbb.Estimate(*(0.0 if each <= _ROUND_OFF * scale else each for each in attrs.astuple(value)))
