"""The plots of a result: all but the picture of effort are drawn here."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import sbbcore as sbb

from . import _words
from ._canvas import AMBER, BLUE, GREEN, GREY, INK, PLAIN_NUMBERS, RED, canvas, draw_estimate, style
from ._comparisons import Comparison, Comparisons
from ._effort import effort
from ._limits import limits

MOST_STEPS, MOST_LIMITS = 16, 8


def plots(result: sbb.Result, comparisons: Comparisons) -> dict[str, Figure]:
    """Those for which the result has data."""
    with style():
        drawn = {
            "progress": _progress(result),
            "runners-up": _losses(comparisons.runners_up),
            "steps": _losses(_largest(comparisons.steps)),
            "limits": _limits(result),
            "effort": effort(result),
        }
    return {name: figure for name, figure in drawn.items() if figure is not None}


def _progress(result: sbb.Result) -> Figure | None:
    history = result.study.history if result.study else []
    if result.study is None or len(history) < 2 or all(each.value is None for each in history):
        return None
    exact = result.study.exact
    along = np.array([each.seconds if exact else each.observations for each in history], dtype=float)
    value, bound, gap = (
        np.array([getattr(each, name) for each in history], float) for name in ("value", "bound", "gap")
    )
    if result.guarantee == "none":  # an audit may have withdrawn what was certified on the way
        gap[:] = math.nan
    certified = not exact and len(set(gap[np.isfinite(gap)])) > 1
    figure = canvas(3.2)
    panels = figure.subplots(1, 1 + certified, squeeze=False, width_ratios=[5, 3][: 1 + certified])[0]
    last: dict[str, Any] = {"marker": "o", "markevery": [len(along) - 1], "markersize": 5}
    left, sign = panels[0], result.study.problem.sign
    left.step(along, value, where="post", color=BLUE, lw=1.8, label="best design so far", **last)
    if np.isfinite(bound).any():
        label = "bound on the optimum" if exact else "most promising subset"
        left.step(along, bound, where="post", color=AMBER, lw=1.3, label=label)
    if np.isfinite(gap).any():
        label = f"certified gap ({result.guarantee})"
        left.fill_between(along, value - sign * gap, value, step="post", color=GREEN, alpha=0.18, lw=0, label=label)
    # The first estimates are often far off, and would flatten the rest.
    shown = np.concatenate([each[np.isfinite(each)][np.isfinite(each).sum() // 5 :] for each in (value, bound)])
    margin = 0.35 * np.ptp(shown) + (result.gap or 0.0)
    if margin > 1e-9 * np.abs(shown).max():
        left.set_ylim(shown.min() - margin, shown.max() + margin)
    left.set_title("Objective" if exact else "Objective, as estimated along the way")
    figure.legend(loc="outside lower left", ncols=3)
    if certified:
        panels[1].step(along, gap, where="post", color=GREEN, lw=1.8, **last)
        panels[1].set(title="Certified gap", ylim=(0, None))
        if target := history[-1].target:
            panels[1].axhline(target, color=GREY, lw=1, ls=":")
            panels[1].annotate(
                "asked for", (0.02, target), (0, 3), ("axes fraction", "data"), "offset points", color=GREY
            )
    for axes in panels:
        axes.set_xlabel("seconds" if exact else "runs of the model")
        axes.locator_params(axis="x", nbins=5, integer=not exact)
        axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.grid(axis="y")
    return figure


def _largest(steps: list[Comparison]) -> list[Comparison]:
    """Those with the largest effects, in the variables' order."""
    sizes = {at: abs(step.loss.mean) for at, step in enumerate(steps) if step.loss is not None}
    return [steps[at] for at in sorted(sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_STEPS])]


def _losses(comparisons: list[Comparison]) -> Figure | None:
    if not comparisons:
        return None
    figure = canvas(0.75 + 0.3 * len(comparisons))
    axes = figure.subplots()
    axes.axvline(0, color=INK, lw=1)
    for row, each in enumerate(comparisons):
        assert each.loss is not None
        draw_estimate(axes, row, each.loss, RED if each.misses else BLUE)
    labels = [
        _words.text(_words.design(each.changes, 2), 48) + " (misses a limit)" * bool(each.misses)
        for each in comparisons
    ]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(ylim=(len(labels) - 0.5, -0.5), xlabel="worse than the answer by")
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid()
    return figure


def _limits(result: sbb.Result) -> Figure | None:
    known = [(name, sides) for name, sides in limits(result).items() if name in result.outputs][:MOST_LIMITS]
    if not known:
        return None
    figure = canvas(0.15 + 0.85 * len(known))
    for axes, (name, sides) in zip(figure.subplots(len(known), squeeze=False)[:, 0], known, strict=True):
        estimate = result.outputs[name]
        marks = [each for each in (estimate.mean, estimate.low, estimate.high, *sides.values()) if math.isfinite(each)]
        marks = marks or [0.0]
        margin = 0.25 * (max(marks) - min(marks)) or 0.1 * abs(marks[0]) or 1.0
        low, high = min(marks) - margin, max(marks) + margin
        for side, limit in sides.items():
            if math.isfinite(limit):
                beyond = 1 if side == "at most" else -1
                axes.axvspan(limit, high if beyond > 0 else low, color=RED, alpha=0.08, lw=0)
                axes.axvline(limit, color=RED, lw=1.2)
                place = {"ha": "left" if beyond > 0 else "right", "textcoords": "offset points", "color": RED}
                axes.annotate(f"{side} {_words.number(limit)}", (limit, 0.5), (5 * beyond, 0), **place)
        draw_estimate(axes, 0, estimate, BLUE)
        axes.set_yticks([0], [_words.text(name, 32)])
        axes.set(xlim=(low, high), ylim=(-1, 1))
        axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0)
    return figure
