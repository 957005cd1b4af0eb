"""Response surfaces: what the runs so far suggest of designs that have not been run. They choose, and claim nothing.

_lattice.py      designs as rows of positions, and the way to a feasible one; _repair.py is that for `Linear` rows
_region.py       the part of the space that is fitted; _nearby.py has the runs in it
_basis.py        the regressors: a polynomial, and bumps for what that misses
_regression.py   one measure's fit; _scales.py has the scale on which a limit is fitted
_surface.py      the fits of the goal and of all limits
_aim.py          the room that a test of the limits will need
_optimum.py      the best design that has that room
"""

from ._aim import Aim
from ._arrays import HUGE, TINY, Flags, Floats, Ints, distinct, points_of
from ._basis import can_be_fitted
from ._lattice import HALF_STEP, Lattice
from ._optimum import Shortlist, shortlist
from ._region import Region
from ._regression import Fit
from ._surface import Surface, has_runs

__all__ = [
    "HALF_STEP",
    "HUGE",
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
    "can_be_fitted",
    "distinct",
    "has_runs",
    "points_of",
    "shortlist",
]
