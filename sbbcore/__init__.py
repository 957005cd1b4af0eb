"""Stochastic branch and bound: choose a design under uncertainty, and know how good the choice is.

The method is in _loop.py.
"""

from sbbcore._certificate.attempt import Attempt, Plan, Proof
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.comparison import Comparison
from sbbcore._certificate.exact import Valuation
from sbbcore._certificate.intervals import Reading
from sbbcore._certificate.verdict import Estimate
from sbbcore._errors import Decline, Error, Exhausted, Failure, Infeasible, ModelError, Refuted
from sbbcore._notebook import notebook_progress
from sbbcore._plugins.discovery import installed
from sbbcore._plugins.hooks import Offers, hookimpl
from sbbcore._plugins.messages import Bound, Preset, Query, Sample, Source
from sbbcore._plugins.protocols import Executor, Interval, Journal, Reader, Sampler, StoppingRule
from sbbcore._problem.floating import FloatingPoint
from sbbcore._problem.linear import Linear
from sbbcore._problem.options import Options
from sbbcore._problem.outputs import Measure, Output
from sbbcore._problem.problem import Problem
from sbbcore._problem.progress import Progress
from sbbcore._problem.reals import Continuum, Real
from sbbcore._problem.streams import SEARCH, Replication, Runs
from sbbcore._problem.subset import Point, Subset
from sbbcore._problem.vectors import Vector
from sbbcore._result import markup, words
from sbbcore._result.alternative import Alternative
from sbbcore._result.alternatives import Alternatives
from sbbcore._result.columns import tabulate
from sbbcore._result.files import write_file
from sbbcore._result.quantity import Quantity
from sbbcore._result.result import Result
from sbbcore._result.review import strengthened
from sbbcore._result.shares import shares_in
from sbbcore._result.spreadsheet import write_csv
from sbbcore._result.storable import Storable
from sbbcore._simulation.replicate import Replicator
from sbbcore._solve import maximize, minimize, solve
from sbbcore._strategies import Allocation, Audit, BoundProvider, Finder, PartitionRule, Schedule, Sizes
from sbbcore._study import Sequel, Study
from sbbcore._tree.partition import Node
from sbbcore._tree.sampled import Round

__all__ = [  # noqa: RUF022 (in order of use)
    # To state a problem, solve it and read the result:
    "minimize", "maximize", "solve", "Problem", "Output", "Linear", "Vector", "Real",
    "Result", "Estimate", "Alternative", "Alternatives", "Error", "ModelError", "write_file", "write_csv",
    # To offer plugins:
    "hookimpl", "installed", "Offers", "Options", "Decline", "Preset", "PartitionRule", "BoundProvider", "Sampler",
    "StoppingRule", "Interval", "Allocation", "Finder", "Schedule", "Audit", "Executor", "Journal", "Reader", "Sizes",
    # What plugins are handed, and hand back:
    "Study", "Subset", "Point", "Node", "Measure", "Query", "Bound", "Runs", "SEARCH", "Replication", "Sample",
    "Source", "Progress", "Round", "Attempt", "Plan", "Proof", "Valuation", "Continuum", "FloatingPoint",
    "Certificate", "Comparison", "Reading", "Failure", "Infeasible", "Refuted", "Exhausted", "Replicator",
    # To word, store and check what a plugin finds, as the core does, and to build one study on another:
    "words", "Quantity", "shares_in", "markup", "tabulate", "notebook_progress", "Storable", "strengthened", "Sequel",
]  # fmt: skip
