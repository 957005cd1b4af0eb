"""Stochastic branch and bound: choose a discrete design under uncertainty, and know how good the choice is."""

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

__all__ = [
    "SEARCH",
    "Allocation",
    "Audit",
    "Bound",
    "BoundProvider",
    "Decline",
    "Error",
    "Estimate",
    "Executor",
    "Failure",
    "Finder",
    "Infeasible",
    "Interval",
    "Journal",
    "Linear",
    "Measure",
    "ModelError",
    "Node",
    "Offers",
    "Options",
    "Output",
    "PartitionRule",
    "Point",
    "Preset",
    "Problem",
    "Progress",
    "Query",
    "Reader",
    "Replication",
    "Result",
    "Runs",
    "Sample",
    "Sampler",
    "StoppingRule",
    "Study",
    "Subset",
    "hookimpl",
    "installed",
    "maximize",
    "minimize",
    "solve",
]
