"""Stochastic branch and bound: choose a discrete design under uncertainty, and know how good the choice is."""

from sbbcore._certificate import Certificate, Reading, Trial
from sbbcore._errors import Decline, Error, Failure, Infeasible, ModelError
from sbbcore._hooks import (
    Allocation,
    Audit,
    Bound,
    BoundProvider,
    Executor,
    Finder,
    Interval,
    Journal,
    Offers,
    PartitionRule,
    Preset,
    Progress,
    Query,
    Reader,
    Sample,
    Sampler,
    Schedule,
    StoppingRule,
    hookimpl,
)
from sbbcore._options import Options
from sbbcore._partition import Node
from sbbcore._problem import Measure, Output, Problem
from sbbcore._registry import installed
from sbbcore._result import Estimate, Result
from sbbcore._solve import maximize, minimize, solve
from sbbcore._space import Linear, Point, Subset
from sbbcore._streams import SEARCH, Replication, Runs
from sbbcore._study import Study

__all__ = [  # noqa: RUF022 (in order of use)
    # To state a problem, solve it and read the result:
    "minimize", "maximize", "solve", "Problem", "Output", "Linear", "Result", "Estimate", "Error", "ModelError",
    # To offer plugins:
    "hookimpl", "installed", "Offers", "Options", "Decline", "Preset", "PartitionRule", "BoundProvider", "Sampler",
    "StoppingRule", "Interval", "Allocation", "Finder", "Schedule", "Audit", "Executor", "Journal", "Reader",
    # What plugins are handed, and hand back:
    "Study", "Subset", "Point", "Node", "Measure", "Query", "Bound", "Runs", "SEARCH", "Replication", "Sample",
    "Progress", "Certificate", "Trial", "Reading", "Failure", "Infeasible",
]  # fmt: skip
