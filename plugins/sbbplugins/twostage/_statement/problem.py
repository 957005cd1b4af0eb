"""How a user states a two-stage problem."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Solver
from sbbplugins.journals import CheckpointTerms
from sbbplugins.twostage._arrays import Floats

from .arguments import Limit, RandomEntries, Recourse
from .checks import check_used_columns, checked_form, checked_levels, with_floating_point
from .draws import check_draws
from .first_stage import FirstStage
from .risk import NEUTRAL, CVaR
from .second_stage import best_recourse, checked_scenario
from .stored import as_digested, has_extreme_numbers
from .uncertainty import Block, Uncertainty
from .units import in_safe_units

RECOURSE = "recourse"  # the name of the output that holds the second stage's objective
_SECONDS_TO_START = 30.0  # for HiGHS to find any feasible design, before the core's own search for one takes over
_MIP_PRECISION = 1e-4  # HiGHS lets a MIP miss a row by 1e-6, which a price magnifies. Earlier solves decide if it does


class TwoStage(sbb.Problem):
    """Choose x, see the scenario, then choose the recourse y (4.5).

    The quantity optimised is `cost + constant + E[best recourse objective]`; under `sense="max"` the cost is
    subtracted. `cost` and `constraints` (which must be `sbb.Linear`) take a number per unit or a table by value.
    A variable enters the recourse and the limits by its value, or by `levels[name][value]` where that is given.
    An `sbb.Real` without a step is truly continuous, and its ends may be infinite. With a `risk`, that measure of the
    total takes the place of the expectation.
    """

    self_optimizing = True
    risk: CVaR | None = None

    def __init__(
        self,
        variables: Mapping[str, Sequence[Any] | sbb.Real],
        recourse: Recourse,
        uncertainty: Uncertainty | None = None,
        random: Sequence[RandomEntries] = (),
        *,
        sense: Literal["min", "max"] = "min",
        cost: Mapping[str, float | Mapping[Any, float]] | None = None,
        constraints: Sequence[sbb.Linear] = (),
        levels: Mapping[str, Mapping[Any, float]] | None = None,
        limits: Mapping[str, Limit] | None = None,
        constant: float = 0.0,
        risk: CVaR | None = None,
    ) -> None:
        self.recourse = recourse
        self.uncertainty = uncertainty or Uncertainty.listed([[]])
        self.random = (random,) if isinstance(random, RandomEntries) else tuple(random)
        self.constant = constant
        self.limit_rows = dict(limits or {})
        self._check_types(random, limits, cost, constraints)
        self.risk = _checked_risk(risk)

        variables = with_floating_point(variables)
        space = sbb.Problem(recourse, variables, sense).space
        amounts = checked_levels(space.variables, levels or {})
        form = checked_form(
            recourse,
            self.random,
            self.limit_rows,
            variables=len(amounts),
            data=self.uncertainty.size,
            constant=constant,
            sign=1 if sense == "min" else -1,
        )
        self._check_scenarios()
        self.form, column_factors, units = in_safe_units(form, self.uncertainty, amounts)
        self._column_factors = tuple(column_factors.tolist())  # a checkpoint would take an array for new data
        self._as_stated = form, self.uncertainty, amounts

        outputs = {RECOURSE: sbb.Output(weight=1)}
        mean = self.uncertainty.mean
        if mean is None:
            for name, limit in self.limit_rows.items():
                outputs[name] = sbb.Output(at_most=limit.at_most, at_least=limit.at_least)
        else:
            constraints = [*constraints, *self._limits_as_constraints(space.variables, amounts, mean)]
        super().__init__(recourse, variables, sense, cost=cost, outputs=outputs, constraints=list(constraints))
        self.first_stage = FirstStage(self, amounts, units)

    def declaring(self, *, risk: CVaR | None = None, complete: bool = False) -> Self:
        """A copy with this `risk`, if one is given, and with a recourse that is declared `complete`, if that is set."""
        changed = copy.copy(self)
        changed.risk = _checked_risk(risk) or self.risk
        if complete:
            changed.objective = changed.recourse = attrs.evolve(self.recourse, complete=True)
        return changed

    @property
    def aversion(self) -> CVaR:
        """The `risk`, or else the measure that is the mean."""
        return self.risk or NEUTRAL

    @property
    def is_mixed_integer(self) -> bool:
        """Whether either stage has a whole variable."""
        return self.form.has_integer_recourse or bool(self.first_stage.integer.any())

    def objective_of(self, point: sbb.Point, block: Block, recourse_costs: Floats) -> float:
        """The goal over a block of scenarios, given the recourse's cost in each."""
        direct_costs = self.form.direct_costs(self.first_stage.levels_at(point), block.data)
        return self.cost_at(point) + self.aversion.of(direct_costs + recourse_costs, block.weights)

    def in_own_sense(self, cost: sbb.Estimate, added: float = 0.0) -> sbb.Estimate:
        """A cost with something added, as a profit if the problem maximises."""
        low, high = sorted(self.sign * (added + end) for end in (cost.low, cost.high))
        return sbb.Estimate(self.sign * (added + cost.mean), low, high)

    def checkpoint_terms(self) -> CheckpointTerms:
        """The first release heeded only HiGHS's own tolerances, and solved in other units than those of `form`."""
        stated, uncertainty, _ = self._as_stated
        digested = as_digested(*self._as_stated)
        is_rescaled = self.form is not stated or digested is not stated
        rates = [term.rate for terms, *_ in self.space.rows for term in terms]
        is_extreme = has_extreme_numbers(stated, uncertainty, np.r_[self.first_stage.cost, rates])
        data = {"form": digested} | ({} if self.risk is None else {"measure": self.risk})
        terms = CheckpointTerms(data=data, distrusts_first_release=is_rescaled or is_extreme)
        return attrs.evolve(terms, precision=_MIP_PRECISION) if self.form.has_integer_recourse else terms

    def _check_types(self, random: Any, limits: Any, cost: Any, constraints: Sequence[Any]) -> None:
        if not isinstance(self.recourse, Recourse) or not isinstance(self.uncertainty, Uncertainty):
            raise sbb.Error("`recourse` must be a Recourse, and `uncertainty` an Uncertainty or None.")
        if not all(isinstance(each, RandomEntries) for each in self.random):
            raise sbb.Error(f"`random` must be a list of RandomEntries, not {random!r:.80}.")
        if not all(isinstance(each, Limit) for each in self.limit_rows.values()):
            raise sbb.Error(f"`limits` must map names to Limit, not {limits!r:.80}.")
        if callable(cost) or not all(isinstance(each, sbb.Linear) for each in constraints):
            raise sbb.Error("HiGHS cannot follow a function. Give `cost` as a mapping and `constraints` as sbb.Linear.")
        if RECOURSE in self.limit_rows:
            raise sbb.Error(f"`limits` uses the name {RECOURSE!r}, which is the second stage's. Choose another.")

    def _check_scenarios(self) -> None:
        check_draws(self.uncertainty)
        if (listed := self.uncertainty.scenarios) is not None:
            is_used = np.zeros(self.uncertainty.size, bool)
            for entries in self.random:
                is_used[np.asarray(entries.datum, float).astype(int)] = True
            check_used_columns(listed.data, listed.weights, self.uncertainty.headings, is_used)

    def _limits_as_constraints(
        self, variables: Sequence[Any], amounts: Sequence[Sequence[float]], mean: Floats
    ) -> list[sbb.Linear]:
        """The limits as deterministic constraints, which no sample needs to confirm.

        A limit's coefficients are affine in the scenario, so their expectation is their value in the mean scenario.
        """
        constraints = []
        for row, limit in enumerate(self.limit_rows.values(), start=1):
            if limit.at_most is None and limit.at_least is None:
                continue
            rates = self.form.direct.at(mean)[[row]].toarray()[0, 1:].tolist()
            terms: dict[str, Any] = {}
            for variable, levels, rate in zip(variables, amounts, rates, strict=True):
                if levels is variable.values:
                    terms[variable.name] = rate
                else:
                    terms[variable.name] = dict(zip(variable.values, rate * np.array(levels), strict=True))
            constraints.append(sbb.Linear(terms, limit.at_least, limit.at_most))
        return constraints

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> Floats:
        """The best second stage's values, in column order, for the design `x` in one row of the random data.

        Where several are equally good it gives one of them. Where there is none it raises `sbb.Infeasible`.
        """
        levels = self.first_stage.levels_at(self.point_of(x))
        values = best_recourse(self.form, levels, checked_scenario(scenario, self.uncertainty))
        return np.asarray(values / self._column_factors)

    def point_of(self, x: Mapping[str, Any]) -> sbb.Point:
        if not isinstance(x, Mapping):
            raise sbb.Error(
                f"`x` must be a design, as a dict from variable to value such as `result.x`, not {x!r:.80}."
            )
        return self.space.encode(x)

    @property
    def assumptions(self) -> list[str]:
        """What a claim rests on beyond the statement, for a problem that was derived from another."""
        return []

    def name_of(self, position: int) -> str:
        """A listed scenario, for a message."""
        return f"scenario No. {position + 1:,}"

    def test_on(self, scenarios: Floats) -> None:
        """Raise `sbb.Refuted` if these scenarios, which a run has met, contradict the `assumptions`."""

    def for_workers(self) -> TwoStage:
        """The problem, less what no solve needs."""
        return self

    def preferred_plugins(self) -> tuple[str, ...]:
        """The sampler, bounds, partition rule and finders of a sampled run. A model that knows better overrides it."""
        if self.limits:  # the race is quicker to leave a design that misses them
            return "recourse", "lagrangian", "cut-guided", "race"
        return "recourse", "dual-cuts", "cut-guided", "lattice-search"

    def limit_at(self, limit: sbb.Measure, data: Floats) -> Floats:
        """A limit's excess in each scenario, as a row over the first stage's columns."""
        ((name, side),) = limit.weights
        row = 1 + list(self.limit_rows).index(name)
        planes = side * self.form.direct_planes(data, row)
        planes[:, 0] += limit.offset
        return self.first_stage.rows(planes)

    def feasible_point(self, rng: np.random.Generator) -> sbb.Point:
        """Some design that meets the constraints. HiGHS finds one where a random search would not."""
        if not self.space.rows and self.first_stage.is_finite:
            return super().feasible_point(rng)
        program = self.first_stage.program(self.space.box)
        solver = Solver(attrs.evolve(program, cost=0 * program.cost))
        if solver.run(_SECONDS_TO_START) == "infeasible":
            raise sbb.Error("no design meets the constraints and limits. Loosen one, or widen a variable's range.")
        columns = solver.solution
        if columns is not None:
            point = self.first_stage.nearest(columns)
            if self.space.allows(point):
                return point
        return super().feasible_point(rng)


def _checked_risk(risk: Any) -> CVaR | None:
    if not isinstance(risk, CVaR | None):
        raise sbb.Error(f"`risk` must be a CVaR, such as CVaR(0.9, weight=0.5), not {risk!r:.80}.")
    return risk
