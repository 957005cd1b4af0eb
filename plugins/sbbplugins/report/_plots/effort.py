"""Where a run spent its effort."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

import sbbcore as sbb
from sbbcore import words

from .canvas import AMBER, BLUE, GREY, canvas

MOST_VARIABLES = 10
_CELLS = 40  # along one variable
_MOST_SHAPES = 600  # boxes, and dots: more would only swell the file
_MOST_TICKS = 10  # values of a variable that are each named
_CHARACTERS = 56  # that fit along an axis
_LONGEST_NAME = 20  # characters
# In inches:
_MAP_HEIGHT = 3.0
_STRIP_HEIGHT = 0.45
# Areas of the dots, in points²:
_SMALLEST_DOT = 3
_LARGEST_DOT = 330
_SHADES = LinearSegmentedColormap.from_list("effort", ["#f1f4f8", "#8db3dc", "#174a85"])
_DIAMOND: dict[str, Any] = {"marker": "D", "color": AMBER, "markeredgecolor": "white", "markersize": 7}


def effort(result: sbb.Result) -> Figure | None:
    """A strip for each variable, and a map of the two that were split most, if two have more than two values."""
    study = result.study
    if study is None:
        return None
    space = study.problem.space
    leaves = [node.subset for node in study.partition]
    runs = _runs_by_design(study)
    weights = Counter(leaves) if study.exact else runs
    ranked = _most_split_first(space.box, leaves)
    if len(weights) < 2 or not ranked:
        return None
    answer = space.encode(result.x) if result.x else None
    listed = sorted(ranked[:MOST_VARIABLES])
    mapped = sorted([axis for axis in ranked if space.box.high[axis] > 1][:2])
    has_map = len(mapped) == 2

    heights = [_MAP_HEIGHT] if has_map else []
    heights.append(_STRIP_HEIGHT * (len(listed) + 1))  # one is for the title
    figure = canvas(sum(heights))
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if has_map:
        _draw_boxes(panels[0], mapped, leaves)
        _draw_runs(panels[0], mapped, runs, answer)
        _label_map(panels[0], study.problem, mapped)
    _draw_strips(panels[-1], study.problem, listed, weights, answer)
    panels[-1].set_title(f"Share of the {'subsets' if study.exact else 'runs'} at each value")
    return figure


def _runs_by_design(study: sbb.Study) -> Counter[sbb.Subset]:
    runs: Counter[sbb.Subset] = Counter()
    for stream in study.gateway.observations.rows.values():
        runs.update({sbb.Subset(point, point): len(rows) for point, rows in stream.items()})
    return runs


def _most_split_first(box: sbb.Subset, leaves: list[sbb.Subset]) -> list[int]:
    """The variables that have more than one value."""
    free = [axis for axis, last in enumerate(box.high) if last]
    return sorted(free, key=lambda axis: -len({leaf.low[axis] for leaf in leaves}))


def _draw_boxes(axes: Axes, pair: list[int], leaves: list[sbb.Subset]) -> None:
    """Each value stands in the middle of a cell of width 1."""
    across, up = pair
    outlines: Counter[tuple[tuple[float, float], ...]] = Counter()
    for leaf in leaves:
        left, right = leaf.low[across] - 0.5, leaf.high[across] + 0.5
        bottom, top = leaf.low[up] - 0.5, leaf.high[up] + 0.5
        outlines[(left, bottom), (right, bottom), (right, top), (left, top)] += 1
    boxes = [outline for outline, _ in outlines.most_common(_MOST_SHAPES)]
    axes.add_collection(PolyCollection(boxes, facecolors="none", edgecolors="#b9c2cc", linewidths=0.6))


def _draw_runs(axes: Axes, pair: list[int], runs: Counter[sbb.Subset], answer: sbb.Point | None) -> None:
    across, up = pair
    totals: Counter[tuple[float, float]] = Counter()
    for design, count in runs.items():
        totals[float(design.low[across]), float(design.low[up])] += count
    if busiest := totals.most_common(_MOST_SHAPES):
        places = np.array([place for place, _ in busiest])
        counts = np.array([count for _, count in busiest])
        areas = _SMALLEST_DOT + _LARGEST_DOT * counts / counts.max()
        axes.scatter(places[:, 0], places[:, 1], s=areas, color=BLUE, alpha=0.45, linewidths=0)
    if answer is not None:
        axes.plot(float(answer[across]), float(answer[up]), **_DIAMOND)


def _label_map(axes: Axes, problem: sbb.Problem, pair: list[int]) -> None:
    for ruler, axis in zip((axes.xaxis, axes.yaxis), pair, strict=True):
        variable = problem.space.variables[axis]
        size = len(variable.values)
        ticks = range(0, size, 1 + (size - 1) // _MOST_TICKS)
        names = [_value_name(variable.values[at], len(ticks)) for at in ticks]
        ruler.set_ticks([*map(float, ticks)], names)
        ruler.set_label_text(words.printable(variable.title, _LONGEST_NAME))
    last_across, last_up = (problem.space.box.high[axis] for axis in pair)
    axes.set(xlim=(-0.5, last_across + 0.5), ylim=(-0.5, last_up + 0.5))
    axes.set_title("The partition, and the runs in it")


def _value_name(value: object, among: int) -> str:
    return words.printable(words.setting(value), min(_CHARACTERS // among, _LONGEST_NAME))


def _draw_strips(
    axes: Axes, problem: sbb.Problem, listed: list[int], weights: Counter[sbb.Subset], answer: sbb.Point | None
) -> None:
    """Each strip runs from 0 to 1, whatever its variable's values."""
    variables = [problem.space.variables[axis] for axis in listed]
    for row, (axis, variable) in enumerate(zip(listed, variables, strict=True)):
        size = len(variable.values)
        edges = np.linspace(0, 1, min(size, _CELLS) + 1)
        shares = _weight_by_cell(weights, axis, edges * size)
        colours = _SHADES(np.sqrt(shares / shares.max()))  # the root lets small shares show
        axes.barh(row, np.diff(edges), height=0.46, left=edges[:-1], color=colours, edgecolor="white", linewidth=0.6)
        if answer is not None:
            axes.plot((answer[axis] + 0.5) / size, row, **_DIAMOND)
        _name_the_values(axes, row, variable.values)
    axes.set_yticks(range(len(listed)), [words.printable(variable.title, _LONGEST_NAME) for variable in variables])
    axes.set(xticks=[], xlim=(0, 1), ylim=(len(listed) - 0.35, -0.35))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _weight_by_cell(weights: Counter[sbb.Subset], axis: int, edges: NDArray[Any]) -> NDArray[Any]:
    """Each box spreads its weight evenly over its side."""
    lows = np.array([[box.low[axis]] for box in weights], dtype=float)
    widths = np.array([[box.high[axis] - box.low[axis] + 1] for box in weights], dtype=float)
    share_below_edge = np.clip((edges - lows) / widths, 0, 1)
    weight_below_edge = np.array(list(weights.values()), dtype=float) @ share_below_edge
    return np.asarray(np.diff(weight_below_edge).clip(0))


def _name_the_values(axes: Axes, row: int, values: Sequence[object]) -> None:
    """Every value if they are few, and else the two ends."""
    if len(values) <= _MOST_TICKS:
        named = [((at + 0.5) / len(values), value, "center") for at, value in enumerate(values)]
    else:
        named = [(0.0, values[0], "left"), (1.0, values[-1], "right")]
    for place, value, alignment in named:
        axes.text(place, row + 0.27, _value_name(value, len(named)), ha=alignment, va="top", color=GREY, fontsize=9)
