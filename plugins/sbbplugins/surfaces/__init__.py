"""Response surfaces: what the runs so far suggest of designs that have not been run. They choose, and claim nothing.

_lattice.py      designs as rows of positions, and the way to a feasible one; _repair.py is that for `Linear` rows
_region.py       the part of the space that is fitted; _nearby.py has the runs in it
_basis.py        the regressors, of the kinds in _terms.py
_posterior.py    a linear model under common random numbers; _noise.py estimates the noise
_regression.py   a fit under limits; _scales.py has the scale on which a limit is fitted
_goal.py         the fit of a goal alone; _priors.py sizes its coefficients, and _shape.py reads its slopes and bends
_surface.py      the fits of the goal and of all limits
_aim.py          the room that a test of the limits will need
_optimum.py      the best design that has that room
"""

from ._aim import Aim
from ._arrays import HUGE, TINY, Flags, Floats, Ints, distinct, points_of
from ._basis import MOST_VARIABLES, can_be_fitted
from ._lattice import FEW_VARIABLES, HALF_STEP, Lattice
from ._optimum import Shortlist, ranked, shortlist
from ._posterior import Fit
from ._region import NARROWEST, Region
from ._shape import bend, newton_steps, principal_curvatures
from ._surface import Surface, has_runs, lowest_so_far

__all__ = [
    "FEW_VARIABLES",
    "HALF_STEP",
    "HUGE",
    "MOST_VARIABLES",
    "NARROWEST",
    "TINY",
    "Aim",
    "Fit",
    "Flags",
    "Floats",
    "Ints",
    "Lattice",
    "Region",
    "Shortlist",
    "Surface",
    "bend",
    "can_be_fitted",
    "distinct",
    "has_runs",
    "lowest_so_far",
    "newton_steps",
    "points_of",
    "principal_curvatures",
    "ranked",
    "shortlist",
]
