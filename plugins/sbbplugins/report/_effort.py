"""The picture of where a run spent its effort."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

import sbbcore as sbb

from . import _words
from ._canvas import AMBER, BLUE, GREY, canvas

MOST_VARIABLES = 10
_CELLS = 40  # along one variable
_MOST_SHAPES = 600
_SHADES = LinearSegmentedColormap.from_list("effort", ["#f1f4f8", "#8db3dc", "#174a85"])


def effort(result: sbb.Result) -> Figure | None:
    """A strip for each variable, and a map of the two that were split most, if two have more than two values."""
    study = result.study
    if study is None:
        return None
    space, leaves = study.problem.space, [node.subset for node in study.partition]
    runs: Counter[sbb.Subset] = Counter()
    for stream in study.gateway.observations.rows.values():
        runs.update({sbb.Subset(point, point): len(rows) for point, rows in stream.items()})
    weights = Counter(leaves) if study.exact else runs
    cuts = {axis: len({leaf.low[axis] for leaf in leaves}) for axis, last in enumerate(space.box.high) if last}
    if len(weights) < 2 or not cuts:
        return None
    answer = space.encode(result.x) if result.x else None
    ranked = sorted(cuts, key=lambda axis: -cuts[axis])
    mapped, listed = sorted([axis for axis in ranked if space.box.high[axis] > 1][:2]), sorted(ranked[:MOST_VARIABLES])
    figure = canvas(max(3.4 * (len(mapped) == 2), 0.5 + 0.42 * len(listed)))
    panels = figure.subplots(1, 1 + (len(mapped) == 2), squeeze=False)[0]
    if len(mapped) == 2:
        _map(panels[0], study.problem, mapped, leaves, runs, answer)
    _strips(panels[-1], study.problem, listed, weights, answer)
    panels[-1].set_title(f"Share of the {'subsets' if study.exact else 'runs'} at each value")
    return figure


def _map(
    axes: Axes,
    problem: sbb.Problem,
    pair: list[int],
    leaves: list[sbb.Subset],
    runs: Counter[sbb.Subset],
    answer: sbb.Point | None,
) -> None:
    across, up = pair
    sides = Counter(
        (leaf.low[across] - 0.5, leaf.high[across] + 0.5, leaf.low[up] - 0.5, leaf.high[up] + 0.5) for leaf in leaves
    )
    boxes = [[(a, c), (b, c), (b, d), (a, d)] for (a, b, c, d), _ in sides.most_common(_MOST_SHAPES)]
    axes.add_collection(PolyCollection(boxes, facecolors="none", edgecolors="#b9c2cc", linewidths=0.6))
    totals: Counter[tuple[float, float]] = Counter()
    for design, count in runs.items():
        totals[float(design.low[across]), float(design.low[up])] += count
    if busiest := totals.most_common(_MOST_SHAPES):
        places, counts = np.array([place for place, _ in busiest]), np.array([count for _, count in busiest])
        axes.scatter(places[:, 0], places[:, 1], s=3 + 330 * counts / counts[0], color=BLUE, alpha=0.45, linewidths=0)
    if answer is not None:
        axes.plot(float(answer[across]), float(answer[up]), "D", color=AMBER, markeredgecolor="white", markersize=7)
    for ruler, axis in ((axes.xaxis, across), (axes.yaxis, up)):
        variable, last = problem.space.variables[axis], problem.space.box.high[axis]
        ticks = range(0, last + 1, 1 + last // 8)
        ruler.set_ticks([*map(float, ticks)], [_words.text(variable.values[at], 60 // len(ticks) + 2) for at in ticks])
        ruler.set_label_text(_words.text(variable.name, 40))
    axes.set(xlim=(-0.5, problem.space.box.high[across] + 0.5), ylim=(-0.5, problem.space.box.high[up] + 0.5))
    axes.set_title("The partition, and the runs in it")


def _strips(
    axes: Axes, problem: sbb.Problem, listed: list[int], weights: Counter[sbb.Subset], answer: sbb.Point | None
) -> None:
    amounts = np.array(list(weights.values()), dtype=float)
    for row, axis in enumerate(listed):
        values = problem.space.variables[axis].values
        edges = np.linspace(0, 1, min(len(values), _CELLS) + 1)
        low, width = np.array([(box.low[axis], box.high[axis] - box.low[axis] + 1) for box in weights], dtype=float).T
        # Each box spreads its weight evenly over its side.
        shares = np.diff(amounts @ np.clip((edges * len(values) - low[:, None]) / width[:, None], 0, 1))
        colours = _SHADES(np.sqrt(shares.clip(0) / shares.max()))
        axes.barh(row, np.diff(edges), 0.46, edges[:-1], color=colours, edgecolor="white", linewidth=0.6)
        if answer is not None:
            axes.plot((answer[axis] + 0.5) / len(values), row, "D", color=AMBER, markeredgecolor="white", markersize=6)
        for at in range(len(values)) if len(values) <= 10 else (0, len(values) - 1):
            label = _words.text(values[at], 48 // len(values) + 1 if len(values) <= 10 else 20)
            place = (at + 0.5) / len(values) if len(values) <= 10 else float(at > 0)
            side = "center" if len(values) <= 10 else "right" if at else "left"
            axes.text(place, row + 0.27, label, ha=side, va="top", color=GREY, fontsize=7.5)
    axes.set_yticks(range(len(listed)), [_words.text(problem.space.variables[axis].name, 24) for axis in listed])
    axes.set(xticks=[], xlim=(0, 1), ylim=(len(listed) - 0.35, -0.35))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
