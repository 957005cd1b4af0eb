"""Models made of parts: the mean of each output depends on a few variables only, as `depends_on` declares.

The objective is then a sum of small tables, and one run observes one cell of every table.

_terms.py        the tables' shapes, and when a problem has none; _grid.py has a continuous variable's levels
_tables.py       the runs so far, as samples of the cells
_estimates.py    what each cell gains on the answer; _smoothing.py allows for few runs
_program.py      the best design for given tables, by HiGHS
_allocation.py   how many runs each cell gets; _covering.py packs the cells into designs
_search.py       the finder; _outlook.py is what it knows after a round
_stage.py        the certificate, and why it is valid; _schedule.py says when to make one
_audit.py        tests of the declarations
"""

import sbbcore as sbb

from ._audit import Scopes
from ._curves import PartCurve, curves
from ._schedule import Stages
from ._search import TableSearch
from ._terms import obstacle

__all__ = ["PartCurve", "curves", "obstacle"]


@sbb.hookimpl
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {"parts": TableSearch}


@sbb.hookimpl
def sbb_schedules() -> sbb.Offers[sbb.Schedule]:
    return {"stages": Stages}


@sbb.hookimpl
def sbb_audits() -> sbb.Offers[sbb.Audit]:
    return {"scopes": Scopes}
