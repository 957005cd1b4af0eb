"""Sampling designs: how one replication is made of scenarios."""

from __future__ import annotations

from typing import Protocol

import attrs
import numpy as np

from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.uncertainty import Uncertainty


class Design(Protocol):
    """A sampling design, such as a Latin hypercube: how one replication is made of scenarios.

    Replications are independent of each other. The scenarios within one need not be.
    """

    @property
    def weights(self) -> Floats:
        """One for each scenario of a replication. They sum to 1."""

    def draw(self, uncertainty: Uncertainty, rng: np.random.Generator, replications: int) -> Floats:
        """The scenarios of so many replications, one after another, one a row."""


@attrs.frozen
class Independent:
    """Plain Monte Carlo: a replication is the mean over `size` independent scenarios."""

    size: int = 1

    @property
    def weights(self) -> Floats:
        return np.full(self.size, 1 / self.size)

    def draw(self, uncertainty: Uncertainty, rng: np.random.Generator, replications: int) -> Floats:
        return uncertainty.sample(rng, replications * self.size).data
