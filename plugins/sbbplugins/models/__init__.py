"""The paper's models, the plugins that are made for them, and an example of each."""

from collections.abc import Callable
from functools import partial

import sbbcore as sbb

from . import _examples
from ._bandit import Bandit
from ._cargo import CargoNetwork
from ._clinic import clinic
from ._defaults import preset
from ._designs import DESIGNS
from ._expansion import ArcExpansion
from ._facility import FacilityLocation
from ._financing import ProjectFinancing
from ._knapsack import Knapsack
from ._one_stage import ScenarioSampler
from ._patient import Patient
from ._pollution import PollutionControl
from ._portfolio_sampler import PortfolioSampler
from ._postponed import LargestPoint, postponed_start
from ._random import Scenarios
from ._reduced import reduced_variance
from ._sample_optimum import SampleOptimum
from ._site_prices import SitePrices

__all__ = [
    "EXAMPLES",
    "ArcExpansion",
    "Bandit",
    "CargoNetwork",
    "FacilityLocation",
    "Knapsack",
    "PollutionControl",
    "ProjectFinancing",
    "Scenarios",
    "preset",
]

EXAMPLES: dict[str, Callable[..., sbb.Problem]] = {
    "clinic": clinic,
    "bandit": _examples.bandit,
    "knapsack": _examples.knapsack,
    "pollution-control": _examples.pollution_control,
    "facility-location": _examples.facility_location,
    "project-financing": _examples.project_financing,
    "arc-expansion": _examples.arc_expansion,
    "cargo-network": _examples.cargo_network,
}
"""What `sbb example` runs: by name, the function that builds the problem."""


@sbb.hookimpl
def sbb_samplers() -> sbb.Offers[sbb.Sampler]:
    reduced = {name: partial(reduced_variance, design) for name, design in DESIGNS.items()}
    return {"scenarios": ScenarioSampler, "portfolios": PortfolioSampler, **reduced}


@sbb.hookimpl
def sbb_bound_providers() -> sbb.Offers[sbb.BoundProvider]:
    return {"postponed-start": postponed_start, "site-prices": SitePrices}


@sbb.hookimpl
def sbb_intervals() -> sbb.Offers[sbb.Interval]:
    return {"patient": Patient}


@sbb.hookimpl
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {"largest-point": LargestPoint, "sample-optimum": SampleOptimum}
