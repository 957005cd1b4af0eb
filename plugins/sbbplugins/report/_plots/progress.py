"""The objective, the bound and the certified gap, over the course of a run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import sbbcore as sbb

from .canvas import AMBER, BLUE, GREEN, GREY, canvas, plain_numbers

Floats = NDArray[np.float64]

_EARLY_SHARE = 1 / 5  # of the estimates: the first are often far off, and would flatten the rest
_MARGIN = 0.35  # of the later estimates' spread, above and below them
_ROUND_OFF = 1e-9
_ENDS_IN_A_DOT: dict[str, Any] = {"where": "post", "lw": 1.8, "marker": "o", "markevery": [-1], "markersize": 5}


def progress(result: sbb.Result) -> Figure | None:
    study = result.study
    if study is None or len(study.history) < 2 or all(each.value is None for each in study.history):
        return None
    along = _series(study, "seconds" if study.exact else "observations")
    gap = _series(study, "gap")
    if result.guarantee == "none" or result.gap_is_by_cost:  # an audit may have withdrawn what was certified on the way
        gap[:] = np.nan
    has_gap_narrowed = not study.exact and len(set(gap[np.isfinite(gap)])) > 1

    figure = canvas(4.6 if has_gap_narrowed else 3.1)
    heights = [5, 3] if has_gap_narrowed else [1]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_objective(panels[0], result, study, along, gap)
    figure.legend(loc="outside lower left", ncols=3, columnspacing=1, handlelength=1.2)
    if has_gap_narrowed:
        _draw_gap(panels[1], along, gap, study.history[-1].target)
    for axes in panels:
        plain_numbers(axes.xaxis, whole=not study.exact)
        plain_numbers(axes.yaxis)
        axes.grid(axis="y")
    panels[-1].set_xlabel("seconds" if study.exact else "runs of the model")
    return figure


def _series(study: sbb.Study, field: str) -> Floats:
    """NaN where the field was not yet known."""
    return np.array([getattr(each, field) for each in study.history], dtype=float)


def _draw_objective(axes: Axes, result: sbb.Result, study: sbb.Study, along: Floats, gap: Floats) -> None:
    value, bound = _series(study, "value"), _series(study, "bound")
    axes.step(along, value, color=BLUE, label="best design so far", **_ENDS_IN_A_DOT)
    if np.isfinite(bound).any():
        label = "bound on the optimum" if study.exact else "most promising subset"
        axes.step(along, bound, where="post", color=AMBER, lw=1.3, label=label)
    if np.isfinite(gap).any():
        best_possible = value - study.problem.sign * gap
        label = f"certified gap ({result.guarantee})"
        axes.fill_between(along, best_possible, value, step="post", color=GREEN, alpha=0.18, lw=0, label=label)
    axes.set_title("Objective" if study.exact else "Objective, as estimated along the way")

    shown = np.concatenate([_later(value), _later(bound)])
    if not len(shown):
        return
    margin = _MARGIN * np.ptp(shown) + (0.0 if result.gap_is_by_cost else result.gap or 0.0)
    if margin > _ROUND_OFF * np.abs(shown).max():
        axes.set_ylim(shown.min() - margin, shown.max() + margin)


def _later(estimates: Floats) -> Floats:
    known = estimates[np.isfinite(estimates)]
    return known[int(_EARLY_SHARE * len(known)) :]


def _draw_gap(axes: Axes, along: Floats, gap: Floats, target: float | None) -> None:
    axes.step(along, gap, color=GREEN, **_ENDS_IN_A_DOT)
    axes.set(title="Certified gap", ylim=(0, None))
    if target:
        axes.axhline(target, color=GREY, lw=1, ls=":")
        axes.annotate("asked for", (0.02, target), (0, 3), ("axes fraction", "data"), "offset points", color=GREY)
