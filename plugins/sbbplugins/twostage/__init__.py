"""Two-stage stochastic programs with a discrete first stage, solved on HiGHS.

_statement/        what a user writes, its checks, and the numerical form that results
_highs/            the solver's wrapper, and the extensive form
_sampling/         scenarios by replication, the sampler, and the audit of whether a recourse always exists
_benders/          the default bound: Benders cuts, their pool and the master problem
_questions/        after a solve: the cost by scenario, and the value of information
_paper_bounds.py   the bounds L₁, L₂ and (4.8) as the paper states them
"""

import sbbcore as sbb

from ._benders.branching import CutGuided
from ._benders.exact.cut_short import CutShort
from ._benders.providers import DualCuts, Lagrangian
from ._highs.extensive_form import extensive_form
from ._highs.program import Program
from ._highs.solver import Solver
from ._lattice import LatticeSearch
from ._paper_bounds import L1, L2, ClosedForm, linear_relaxation
from ._preset import preset
from ._questions.information import information_value
from ._sampling.audit import RecourseAudit
from ._sampling.sampler import RecourseSampler
from ._sampling.stream import Design, ScenarioStream
from ._statement.problem import Limit, RandomEntries, Recourse, TwoStage
from ._statement.uncertainty import Block, Uncertainty

__all__ = [
    "Block",
    "Design",
    "Limit",
    "Program",
    "RandomEntries",
    "Recourse",
    "RecourseSampler",
    "ScenarioStream",
    "Solver",
    "TwoStage",
    "Uncertainty",
    "extensive_form",
    "information_value",
    "preset",
]


@sbb.hookimpl
def sbb_samplers() -> sbb.Offers[sbb.Sampler]:
    return {"recourse": RecourseSampler}


@sbb.hookimpl
def sbb_bound_providers() -> sbb.Offers[sbb.BoundProvider]:
    return {
        "dual-cuts": DualCuts,
        "lagrangian": Lagrangian,
        "relaxation": linear_relaxation,
        "l1": L1,
        "l2": L2,
        "closed-form": ClosedForm,
    }


@sbb.hookimpl
def sbb_partition_rules() -> sbb.Offers[sbb.PartitionRule]:
    return {"cut-guided": CutGuided}


@sbb.hookimpl
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {"lattice-search": LatticeSearch}


@sbb.hookimpl
def sbb_audits() -> sbb.Offers[sbb.Audit]:
    return {"recourse-exists": RecourseAudit}


@sbb.hookimpl
def sbb_schedules() -> sbb.Offers[sbb.Schedule]:
    return {"cut-short": CutShort}
