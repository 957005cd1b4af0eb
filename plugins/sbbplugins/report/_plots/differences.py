"""How the objective of other designs differs from that of one."""

from __future__ import annotations

import heapq

import attrs
from matplotlib.figure import Figure

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis import Compared
from sbbplugins.report import _opening, _side_by_side

from .canvas import BLUE, GREY, INK, RED, canvas, draw_estimate, name_the_rows

MOST_STEPS = 16
_LONGEST_NAME = 34  # characters, which leaves half of the width to the estimates
_SETTINGS_NAMED = 2
_ROW_HEIGHT = 0.3  # inches
_AXIS_HEIGHT = 0.75
# By whether a design meets the limits.
_COLOURS = {True: BLUE, None: GREY, False: RED}
_REMARKS = {True: "", None: " (may miss a limit)", False: " (misses a limit)"}


@attrs.frozen
class _Row:
    name: str
    difference: sbb.Estimate
    meets_limits: bool | None


def alternatives(result: sbb.Result, designs: list[sbb.Alternative]) -> Figure | None:
    """Those with the largest effects, in the order given."""
    compared = [each for each in designs if each.loss is not None]
    largest = heapq.nlargest(MOST_STEPS, compared, key=lambda each: abs(each.loss or 0.0))
    rows = [_row(result, each) for each in compared if each in largest]
    return _draw(rows, _axis_label(_opening.is_all_cost(result), result.cost_unit, result.sense))


def _row(result: sbb.Result, design: sbb.Alternative) -> _Row:
    loss = design.loss_estimate
    assert loss is not None
    change = loss if result.sense == "min" else sbb.Estimate(-loss.mean, -loss.high, -loss.low)
    settings = {name: value for name, (value, _) in design.changes.items()}
    return _Row(words.design(settings, _SETTINGS_NAMED), change, design.meets_limits if result.limits else True)


def named_designs(found: Compared) -> Figure | None:
    rows = [
        _Row(name, difference, "missed" not in found.limits.get(name, {}).values())
        for name, difference in found.differences.items()
    ]
    return _draw(rows, _axis_label(_side_by_side.is_all_cost(found), found.cost_unit, found.sense))


def _axis_label(is_all_cost: bool, unit: str, sense: str) -> str:
    change = words.heading(
        f"change in the {'cost' if is_all_cost else 'objective'}", words.printable(unit, _LONGEST_NAME)
    )
    return f"{change}; {'lower' if sense == 'min' else 'higher'} is better"


def _draw(rows: list[_Row], label: str) -> Figure | None:
    if not rows:
        return None
    figure = canvas(_AXIS_HEIGHT + _ROW_HEIGHT * len(rows))
    axes = figure.subplots()
    axes.axvline(0, color=INK, lw=1)
    for position, row in enumerate(rows):
        draw_estimate(axes, position, row.difference, _COLOURS[row.meets_limits])
    names = [words.printable(row.name, _LONGEST_NAME) + _REMARKS[row.meets_limits] for row in rows]
    name_the_rows(axes, names)
    axes.set_xlabel(label, loc="right")
    axes.grid()
    return figure
