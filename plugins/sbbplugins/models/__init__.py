"""The paper's models, the plugins that are made for them, and an example of each.

_bandit.py, _knapsack.py   the introduction's models, which have no second stage (_one_stage.py)
_pollution/                Example 1
_facility/                 Examples 2 and 7
_financing/                Examples 3 and 6
_expansion.py, _cargo.py   Examples 4 and 5
_clinic.py, _hospital.py   SimPy models, which are not from the paper
_inputs/                   reading the arguments: arrays, labels, networks and distributions
_sampling/                 variance reduction, and the other plugins of sampled runs
"""

from collections.abc import Callable
from functools import partial

import sbbcore as sbb

from . import _examples
from ._bandit import Bandit
from ._cargo import CargoNetwork
from ._clinic import clinic
from ._defaults import preset
from ._expansion import ArcExpansion
from ._facility.model import FacilityLocation
from ._facility.site_prices import SitePrices
from ._financing.model import ProjectFinancing
from ._financing.postponed_start import LargestPoint, postponed_start
from ._financing.sampler import PortfolioSampler
from ._hospital import hospital
from ._inputs.random_arguments import Scenarios, WithLabels
from ._knapsack import Knapsack
from ._one_stage import ScenarioSampler
from ._pollution.model import PollutionControl
from ._sampling.sample_optimum import SampleOptimum
from ._sampling.samplers import reduced_variance
from ._sampling.variance_reduction import DESIGNS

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
    "WithLabels",
    "preset",
]

EXAMPLES: dict[str, Callable[..., sbb.Problem]] = {
    "clinic": clinic,
    "hospital": hospital,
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
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {"largest-point": LargestPoint, "sample-optimum": SampleOptimum}
