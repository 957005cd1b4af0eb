"""A result, a curve or a comparison as one self-contained page, and its plots as matplotlib figures.

Both need the `report` extra.

_entry.py          the public functions
_pages.py          fills the templates, which are in templates/
_opening.py        what a result's page opens with
_vectors.py        the vectors of a design, each of which is one chart
_responses.py      each output against a variable, along _lines.py, from _runs.py and the fit of _smoothing.py
_comparisons.py    the other designs that it shows; _afterwards.py runs those that the study never did
_parts.py          the curves of a model's parts
_scenarios.py      a two-stage problem's cost by scenario
_information.py    the values of the stochastic solution and of perfect information
_levels.py         the levels of a curve
_side_by_side.py   the designs of a comparison
_recipe.py         how to repeat a run
_limits.py         a result's limits as numbers
_numbers.py        numbers as a page sets them
_plots/            one file for each kind of plot
"""

from ._entry import figures, prepare, write

__all__ = ["figures", "prepare", "write"]
