"""What a study found, and what may be claimed for it."""

from __future__ import annotations

import os
from typing import Any

from attrs import evolve, field, fields_dict, frozen

from sbbcore._errors import Error
from sbbcore._problem.options import Options
from sbbcore._problem.problem import Problem
from sbbcore._result import claims
from sbbcore._result.alternative import quantity_of
from sbbcore._result.alternatives import Alternatives
from sbbcore._result.card import card
from sbbcore._result.fields import Fields
from sbbcore._result.nearest import nearest
from sbbcore._result.quantity import Quantity
from sbbcore._result.spreadsheet import write_csv
from sbbcore._result.storable import Storable
from sbbcore._result.stored import contradiction
from sbbcore._result.summary import summary
from sbbcore._study import Study


@frozen(kw_only=True)
class Result(Fields, Storable):
    """What a study found; the manual describes each field. `study` holds the observations, and is not stored."""

    json_format = ("result", 2)

    study: Study | None = field(default=None, repr=False, eq=False, metadata={"stored": False})

    @classmethod
    def without_answer(cls, problem: Problem, options: Options, stop_reason: str) -> Result:
        """That of a study which has done nothing."""
        return cls(
            x=None,
            value=None,
            interval=None,
            gap=None,
            guarantee="none",
            feasible=False,
            outputs={},
            plugins=[],
            stop_reason=stop_reason,
            observations=0,
            seconds=0.0,
            seed=options.seed or 0,
            confidence=float(options.confidence),
            sense=problem.sense,
            limits=[limit.name for limit in problem.limits],
            neighbours=[],
            excluded=[],
            notes=[],
            cost_unit=problem.cost_unit,
            units={name: output.unit for name, output in problem.outputs.items() if output.unit},
            labels=dict(problem.space.labels),
        )

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in fields_dict(Fields)}

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._fields(),)

    def __str__(self) -> str:
        return summary(self, self.study)

    @property
    def headline(self) -> str:
        """What the answer is: "Best design", "Safe fallback", "Unconfirmed design" or "Nearest miss"."""
        return claims.headline(self)

    @property
    def claims(self) -> list[str]:
        """What is shown of the distance from the optimum and what is not, as the summary says it."""
        return claims.sentences(self)

    @property
    def shown(self) -> str:
        """The claim that leads: "exact", "global", "wide" (global, but too wide to act on), "local" or "none".

        Unlike `guarantee`, it does not count a gap that rests on costs alone.
        """
        return claims.shown(self)

    @property
    def gap_is_by_cost(self) -> bool:
        """Whether `gap` says no more than the costs do."""
        return claims.is_by_cost(self.gap, self.local_cost_gap if self.guarantee == "local" else self.cost_gap)

    @property
    def gap_in_brief(self) -> str:
        """The gap that leads, for a cell of a table: "12.5, local", "none beyond costs" or "unknown"."""
        return claims.in_brief(self)

    def quantity(self, name: str) -> Quantity:
        return quantity_of(self, self.study, name)

    def _repr_html_(self) -> str:
        return card(self, self.study)

    def alternatives(self, most: int = 6) -> Alternatives:
        """The nearest other designs that the study's own observations know. A stored result has none."""
        return Alternatives([] if self.study is None else nearest(self, self.study, most), self, self.study)

    def _as_read(self, version: int) -> Result:
        if fault := contradiction(self):
            raise ValueError(fault)
        return _from_format_1(self) if version == 1 else self

    def table(self) -> dict[str, list[Any]]:
        """Every observation that this study made, as columns that `pandas.DataFrame` accepts."""
        if self.study is None:
            raise Error("a stored result holds no observations. Run it again, from its checkpoint if it has one.")
        return self.study.gateway.observations.table(self.study.reused.root, self.study._own_rows)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table()` to a file."""
        write_csv(self.table(), path)


def _from_format_1(result: Result) -> Result:
    """It had no local gap beside a global one."""
    return evolve(result, local_gap=result.gap) if result.guarantee == "local" else result


def _unpickle(fields: dict[str, Any]) -> Result:
    return Result(**fields) if "local_gap" in fields else _from_format_1(Result(**fields))


_unpickle.__module__ = "sbbcore._result"  # where pickles look for it
