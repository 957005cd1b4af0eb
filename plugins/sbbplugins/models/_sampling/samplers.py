"""Gives a model's own sampler a design of variance reduction."""

from __future__ import annotations

import sbbcore as sbb
from sbbplugins.models._financing.model import ProjectFinancing
from sbbplugins.models._financing.sampler import PortfolioSampler
from sbbplugins.models._one_stage import OneStage, ScenarioSampler
from sbbplugins.twostage import Design, RecourseSampler, TwoStage, allow_for_extremes

from .variance_reduction import Sobol

SOBOL_DIMENSIONS = 21_201  # the most that scipy has


def reduced_variance(design: Design, problem: sbb.Problem, options: sbb.Options) -> sbb.Sampler:
    """The model's own sampler, drawing its replications by this design. A list's extremes are set apart."""
    if not isinstance(problem, OneStage | TwoStage):
        raise sbb.Decline("it runs the models of sbbplugins.models, and two-stage problems")
    if not problem.uncertainty.has_quantiles:
        raise sbb.Decline("it needs the data's quantiles: give scipy distributions or Scenarios, not a function of rng")
    if isinstance(design, Sobol) and problem.uncertainty.uniforms > SOBOL_DIMENSIONS:
        raise sbb.Decline(f"it serves at most {SOBOL_DIMENSIONS:,} random numbers; 'latin-hypercube' serves any")
    sampler = _own_sampler(design, problem, options)
    allow_for_extremes(sampler, design, problem, options)
    return sampler


def _own_sampler(design: Design, problem: sbb.Problem, options: sbb.Options) -> sbb.Sampler:
    if isinstance(problem, ProjectFinancing):
        return PortfolioSampler(problem, options, design)
    if isinstance(problem, OneStage):
        return ScenarioSampler(problem, options, design)
    return RecourseSampler(problem, options, design)
