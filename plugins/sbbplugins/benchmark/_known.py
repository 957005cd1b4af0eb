"""A problem with its truth, against which answers and claims are judged."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import Any

import sbbcore as sbb

Design = dict[str, Any]

CLAIMS = ("interval", "exact", "global", "local", "feasible")
_MOST_LISTED = 200_000  # designs among which the optimum is looked for: some seconds of a quick `truth`
_ROUND_OFF = 1e-9  # relative


def claims_made(result: sbb.Result) -> list[str]:
    """The kinds of claim that the result makes. A local gap counts also where it stands beside a global one."""
    is_made = {
        "interval": result.interval is not None and math.isfinite(result.interval[1] - result.interval[0]),
        "exact": result.guarantee == "exact",
        "global": result.guarantee == "global",
        "local": result.local_gap is not None,
        "feasible": result.feasible and bool(result.limits),
    }
    return [kind for kind in CLAIMS if is_made[kind]]


class Known:
    """`truth(x)` is the true objective of a design, cost included: what `result.value` estimates.

    Under limits, `meets_limits(x)` says whether its true means meet them all. `optimum` is the best true objective of
    a design that does. It may be left out where the designs are few enough to be listed.
    """

    def __init__(
        self,
        problem: sbb.Problem,
        truth: Callable[[Design], float],
        meets_limits: Callable[[Design], bool] | None = None,
        *,
        optimum: float | None = None,
    ) -> None:
        if not isinstance(problem, sbb.Problem):
            raise sbb.Error(f"Known takes an sbb.Problem first, not {problem!r:.80}.")
        if not callable(truth):
            raise sbb.Error(f"`truth` must be a function that gives a design's true objective, not {truth!r:.80}.")
        if problem.limits and not callable(meets_limits):
            raise sbb.Error("the problem has limits, so Known needs `meets_limits`: does a design truly meet them?")
        if optimum is not None and not _is_number(optimum):
            raise sbb.Error(f"`optimum` must be a number, not {optimum!r:.80}.")
        self.problem = problem
        self._truth = truth
        self._optimum = optimum
        self._meets_limits = meets_limits

    def truth(self, x: Design) -> float:
        value = _ask(self._truth, x, "`truth`")
        if not _is_number(value):
            raise sbb.Error(f"`truth` must give a number, but at {x} it gave {value!r:.80}.")
        return float(value)

    def meets_limits(self, x: Design) -> bool:
        return self._meets_limits is None or bool(_ask(self._meets_limits, x, "`meets_limits`"))

    @cached_property
    def optimum(self) -> float:
        if self._optimum is not None:
            return float(self._optimum)
        space = self.problem.space
        points = space.listing(_MOST_LISTED)
        if points is None and space.box.size > _MOST_LISTED:
            raise sbb.Error("the designs are too many to be listed, so Known needs the `optimum`.")
        designs = map(space.decode, points or filter(space.allows, space.box))
        for x in sorted(designs, key=self.truth, reverse=self.problem.sense == "max"):
            if self.meets_limits(x):
                return self.truth(x)
        raise sbb.Error("by `meets_limits` no design meets the limits, so there is no optimum.")

    def regret(self, x: Design | None) -> float | None:
        """By how much the optimum is better. A design that misses a limit has no regret, however cheap it is."""
        if x is None or not self.meets_limits(x):
            return None
        value = self.truth(x)
        regret = self._excess(value, self.optimum)
        if regret < 0:
            raise sbb.Error(f"`optimum` is {self.optimum}, but `truth` gives the better {value} at {x}. Mend one.")
        return regret if regret < math.inf else None

    def claims(self, result: sbb.Result) -> dict[str, bool]:
        """For each kind of claim that the result makes, whether it is true."""
        return {kind: self._holds(kind, result) for kind in claims_made(result)}

    def _holds(self, kind: str, result: sbb.Result) -> bool:
        assert result.x is not None
        if kind == "feasible":
            return self.meets_limits(result.x)
        value = self.truth(result.x)
        if kind == "interval":
            assert result.interval is not None
            low, high = result.interval
            return _difference(value, low) >= 0 >= _difference(value, high)
        if kind == "local":
            gap, rivals = result.local_gap, [self.truth(x) for x in result.neighbours if self.meets_limits(x)]
        else:
            gap, rivals = result.gap, [self.optimum]
        assert gap is not None
        return all(self._excess(value, rival + self.problem.sign * gap) <= 0 for rival in rivals)

    def _excess(self, value: float, other: float) -> float:
        """By how much the value is worse than the other."""
        return _difference(self.problem.sign * value, self.problem.sign * other)


def _difference(one: float, other: float) -> float:
    return 0.0 if math.isclose(one, other, rel_tol=_ROUND_OFF, abs_tol=_ROUND_OFF) else one - other


def _ask(function: Callable[[Design], object], x: Design, name: str) -> Any:
    try:
        return function(x)
    except Exception as cause:
        raise sbb.Error(f"{name} raised {cause!r} at {x}.") from cause


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not math.isnan(given)
