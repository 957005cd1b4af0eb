"""The problem that a converter returns. It answers in the model's own names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.second_stage import NamedValues, checked_scenario

from .assembly import Assembled, Stage
from .domains import Domain, domains
from .randomness import RandomProgram, from_list, with_idle_columns
from .source import Source, first_stage_columns
from .table import Table


class Converted(Assembled):
    """It takes a scenario as `create` does."""

    _source: Source | None = None

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """The best second stage's values by name, for the design `x` in a scenario that need not be a listed one."""
        source = self._source
        assert source is not None
        if (position := source.position_of(scenario)) is not None and self.uncertainty.scenarios is not None:
            return super().recourse_at(x, self.uncertainty.scenarios.data[position])
        if source.rows is not None:
            scenario = source.as_argument(checked_scenario(scenario, source.rows))
        design = self.space.decode(self.point_of(x))
        table = Table(source.build(scenario))
        columns = first_stage_columns(table.first, list(design))
        alone = assembled(table, columns, from_list(table, np.ones(1), columns), {k: [v] for k, v in design.items()})
        if not alone.space.allows(alone.space.box.low):
            raise sbb.Infeasible("this design has no feasible recourse in this scenario.")
        return Assembled.recourse_at(alone, design, [])

    @property
    def assumptions(self) -> list[str]:
        if self._source is None or self._source.affine is None:
            return []
        return [
            "The drawn data enter the model affinely. That was tested on fresh draws, and on the most extreme ones "
            "that the run met."
        ]

    def name_of(self, position: int) -> str:
        return (
            super().name_of(position) if self._source is None else f"the scenario {self._source.listed[position]!r:.60}"
        )

    def test_on(self, scenarios: Floats) -> None:
        source = self._source
        if source is not None and source.affine is not None:
            source.affine.test_beyond(scenarios, lambda row: source.build(source.as_argument(row)))

    def for_workers(self) -> Converted:
        """They need neither `create` nor its language."""
        bare = self.declaring()
        bare._source = None
        return bare


def assembled(
    table: Table, columns: list[int], random: RandomProgram, variables: Mapping[str, Domain] | None = None
) -> Converted:
    """A row belongs to the first stage if it is the same in every scenario, and holds only first-stage columns."""
    model = table.first
    program = with_idle_columns(random.program, int(len(columns) == len(random.program.cost)))  # a recourse needs one
    is_later = np.ones(len(program.cost), bool)
    is_later[columns] = False
    is_later_row = abs(program.matrix) @ is_later > 0
    is_later_row[[target.row for target in random.targets if target.row >= 0]] = True
    names = [model.title(key) for key in model.columns]
    if variables is None:
        variables = dict(zip((names[column] for column in columns), domains(model.program, columns), strict=True))
    for name in (name for name, domain in variables.items() if not domain):
        raise sbb.Error(f"the model is infeasible: its bounds and constraints leave {name!r} no value.")
    return Converted(
        program,
        model.sense,
        Stage(columns, np.flatnonzero(~is_later_row).tolist()),
        Stage(np.flatnonzero(is_later).tolist(), np.flatnonzero(is_later_row).tolist()),
        variables=variables,
        names=[name for name, is_second in zip(names, is_later, strict=False) if is_second],
        uncertainty=random.uncertainty,
        targets=random.targets,
    )
