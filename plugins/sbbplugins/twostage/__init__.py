"""Two-stage stochastic programs, solved on HiGHS.

Each part imports only those above it.

_statement/          what a user writes, its checks, and the numerical form that results
_modelling/          the same from Pyomo, PuLP or an SMPS file
_extensive_form.py   the deterministic equivalent
_subproblem/         one scenario's second stage, and its Benders cut
_sampling/           scenarios by replication, the sampler, the answer's value, and the audits
_benders/            the bound of a tree over finitely many designs: the pool of cuts and the master problem
_lattice.py          that tree's finder
_whole_set/          without a tree: continuous or unbounded variables, and a sampled CVaR
_paper_bounds.py     the bounds L₁, L₂ and (4.8) as the paper states them
_questions/          after a solve: the cost by scenario, and the value of information
"""

import sbbcore as sbb
from sbbplugins.highs import Program, Solver

from ._benders.branching import CutGuided
from ._benders.cut_short import CutShort
from ._benders.providers import DualCuts, Lagrangian
from ._extensive_form import extensive_form
from ._lattice import LatticeSearch
from ._modelling.assembly import Assembled, Stage
from ._modelling.domains import domains
from ._modelling.languages import from_pulp, from_pyomo
from ._modelling.model import Target
from ._paper_bounds import L1, L2, ClosedForm, linear_relaxation
from ._preset import preset
from ._questions.information import information_value
from ._questions.information_result import InformationValue
from ._questions.spread import ScenarioCosts, scenario_costs
from ._sampling.allowance import allow_for_extremes
from ._sampling.audit import RecourseAudit
from ._sampling.designs import Design
from ._sampling.patient import Patient
from ._sampling.sampler import RecourseSampler
from ._sampling.statement_audit import StatementAudit
from ._sampling.stream import ScenarioStream
from ._statement.arguments import Limit, RandomEntries, Recourse
from ._statement.draws import check_draws
from ._statement.problem import TwoStage
from ._statement.risk import CVAR, MEAN, VALUE_AT_RISK, CVaR
from ._statement.second_stage import NamedValues
from ._statement.uncertainty import Block, Uncertainty
from ._whole_set.listed import WholeSet
from ._whole_set.schedule import SampleAverage

__all__ = [  # noqa: RUF022 (in order of use)
    # To state a problem:
    "from_pyomo", "from_pulp", "TwoStage", "Recourse", "RandomEntries", "Limit", "Uncertainty", "CVaR",
    # To ask about its answer:
    "information_value", "InformationValue", "scenario_costs", "ScenarioCosts", "NamedValues",
    "MEAN", "VALUE_AT_RISK", "CVAR",
    # For a model, a sampler or a bound of one's own:
    "Block", "Design", "ScenarioStream", "RecourseSampler", "allow_for_extremes", "check_draws",
    "extensive_form", "Program", "Solver", "preset",
    # For a reader of another format:
    "Assembled", "Stage", "Target", "domains",
]  # fmt: skip


@sbb.hookimpl
def sbb_samplers() -> sbb.Offers[sbb.Sampler]:
    return {"recourse": RecourseSampler}


@sbb.hookimpl
def sbb_bound_providers() -> sbb.Offers[sbb.BoundProvider]:
    return {
        "dual-cuts": DualCuts,
        "lagrangian": Lagrangian,
        "whole-set": WholeSet,
        "relaxation": linear_relaxation,
        "l1": L1,
        "l2": L2,
        "closed-form": ClosedForm,
    }


@sbb.hookimpl
def sbb_partition_rules() -> sbb.Offers[sbb.PartitionRule]:
    return {"cut-guided": CutGuided}


@sbb.hookimpl
def sbb_intervals() -> sbb.Offers[sbb.Interval]:
    return {"patient": Patient}


@sbb.hookimpl
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {"lattice-search": LatticeSearch}


@sbb.hookimpl
def sbb_audits() -> sbb.Offers[sbb.Audit]:
    return {"recourse-exists": RecourseAudit, "two-stage-statement": StatementAudit}


@sbb.hookimpl
def sbb_schedules() -> sbb.Offers[sbb.Schedule]:
    return {"cut-short": CutShort, "sample-average": SampleAverage}
