"""Each part's mean along each of its variables, through the answer: what the report draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import frozen

import sbbcore as sbb

from ._schedule import table_search
from ._tables import RunLog
from ._terms import FIRST_LOOK, terms_of


@frozen
class PartCurve:
    """The `means` of an output and their standard `errors`, at these `values` of a variable.

    The `answer` is at the index `own`, unless it has had too few runs. The errors are of the difference from the
    answer. All rests on the runs that also chose it.
    """

    output: str
    variable: str
    values: list[Any]
    means: list[float]
    errors: list[float]
    answer: Any
    own: int | None


def curves(study: sbb.Study, answer: sbb.Point) -> list[PartCurve]:
    """None unless the model was solved by its parts. It makes no runs."""
    if table_search(study) is None:
        return []
    terms = terms_of(study.problem, study.options)
    grid = terms[0].grid
    log = RunLog(study, grid)
    found = []
    for term in {term.output: term for term in terms}.values():
        own = term.cell(answer)
        table = log.table(term, sbb.Measure.of(term.output))
        gains = table.gains_on(own)
        for axis, stride, size in zip(term.axes, term.strides, term.shape, strict=True):
            variable = study.problem.space.variables[axis]
            cells = own + stride * (np.arange(size) - grid.level_of(answer[axis], axis))
            is_observed = gains.counts[cells] >= FIRST_LOOK
            cells, positions = cells[is_observed], grid.levels[axis][is_observed]
            means = table.means[own] - gains.means[cells]
            errors = np.sqrt(gains.variances[cells] / gains.counts[cells])
            values = [variable.values[position] for position in positions.tolist()]
            if values:
                index = positions.tolist().index(answer[axis]) if answer[axis] in positions else None
                found.append(
                    PartCurve(
                        term.output,
                        variable.name,
                        values,
                        means.tolist(),
                        errors.tolist(),
                        variable.values[answer[axis]],
                        index,
                    )
                )
    return found
