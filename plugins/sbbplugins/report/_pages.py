"""Gathers what a page shows, and fills its template."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis import Compared, Curve
from sbbplugins.twostage import InformationValue

from . import _information, _levels, _numbers, _opening, _parts, _recipe, _scenarios, _side_by_side, _vectors
from ._comparisons import Comparisons
from ._limits import limits
from ._plots.canvas import as_image, style
from ._plots.differences import MOST_STEPS, alternatives, named_designs
from ._plots.effort import MOST_VARIABLES, effort
from ._plots.limits import outputs_and_limits
from ._plots.profile import profile
from ._plots.progress import progress
from ._plots.responses import responses
from ._plots.scenarios import histogram
from ._plots.tradeoff import cost_by_level
from ._responses import Responses


@attrs.frozen
class Page:
    """A template, the names that it is filled with, and the plots for which there is data."""

    template: str
    names: dict[str, Any]
    figures: dict[str, Figure]

    def html(self, title: str | None, command: str | None) -> str:
        """Whatever goes into it is escaped, and has its control characters spelt out."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=lambda value: value if isinstance(value, Markup) else words.printable(str(value)),
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["with_code"] = _with_code
        environment.globals.update(
            pictures={name: as_image(figure) for name, figure in self.figures.items()},
            levels=_levels,
            opening=_opening,
            recipe=_recipe,
            scenarios=_scenarios,
            side_by_side=_side_by_side,
            vectors=_vectors,
            numbers=_numbers,
            words=words,
        )
        return environment.get_template(self.template).render(self.names, title=title, command=command)


def _with_code(sentence: str) -> Markup:
    """What a note has in backticks is set as code. All of it stays text."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(words.printable(sentence)))))


def page_of(
    subject: sbb.Result | Curve | Compared,
    curve: Curve | None = None,
    information: InformationValue | None = None,
) -> Page:
    """A `curve` and the value of `information` join the page of a result."""
    if isinstance(subject, Curve):
        plots = {"curve": lambda: cost_by_level(subject), **_plots_of(_vectors.of_curve(subject))}
        return Page("curve.html", {"curve": subject}, _drawn(plots))
    if isinstance(subject, Compared):
        profiles = _vectors.of_comparison(subject)
        plots = {"differences": lambda: named_designs(subject), **_plots_of(profiles)}
        return Page("compared.html", {"found": subject, "profiles": profiles}, _drawn(plots))
    return _result_page(subject, curve, information)


def _result_page(result: sbb.Result, curve: Curve | None, information: InformationValue | None) -> Page:
    parts = _parts.part_curves(result)
    comparisons = Comparisons.of(result, has_parts=bool(parts))
    profiles = _vectors.of_result(result)
    charted = Responses() if parts else Responses.of(result)  # each part's curve is that chart
    spread = _scenarios.spread(result)
    names = {
        "result": result,
        "exact": result.study.exact if result.study else result.guarantee == "exact",
        "comparisons": comparisons,
        "limits": limits(result),
        "curve": curve,
        "profiles": profiles,
        "responses": charted,
        "drawings": _parts.drawings(result, parts),
        "part_count": len(parts),
        "spread": spread,
        "information": information,
        "information_facts": _information.facts(information) if information else [],
        "most": {"steps": MOST_STEPS, "variables": MOST_VARIABLES},
    }
    plots: dict[str, Callable[[], Figure | None]] = {
        "progress": lambda: progress(result),
        "runners-up": lambda: alternatives(result, comparisons.runners_up),
        "steps": lambda: alternatives(result, comparisons.steps),
        "limits": lambda: outputs_and_limits(result),
        "effort": lambda: None if parts else effort(result),
        "scenarios": lambda: histogram(result, spread) if spread else None,
        "curve": lambda: cost_by_level(curve) if curve else None,
        "responses": lambda: responses(result, charted.charts),
        **_plots_of(profiles + (_vectors.of_curve(curve) if curve else [])),
    }
    return Page("result.html", names, _drawn(plots))


def _plots_of(profiles: list[_vectors.Profile]) -> dict[str, Callable[[], Figure | None]]:
    return {each.figure: partial(profile, each) for each in profiles}


def _drawn(plots: dict[str, Callable[[], Figure | None]]) -> dict[str, Figure]:
    with style():
        figures = {name: draw() for name, draw in plots.items()}
    return {name: figure for name, figure in figures.items() if figure is not None}
