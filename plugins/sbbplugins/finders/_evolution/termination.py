"""Two tests on a population's goal values: whether it still improves, and whether it sees only noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sbbplugins.surfaces import HUGE

from .._blocking import SampleMean

_NOTABLE_GAIN = 1 / 2  # of a generation's own spread
_LEAST_CORRELATION = 0.45  # of two replications' ranks; below it, noise is more than half of what selection acts on
_FEWEST_RANKED = 3  # designs; two always correlate perfectly, one way or the other


class Trend:
    """The median goal of each generation, and its spread."""

    def __init__(self) -> None:
        self._medians: list[float] = []
        self._spreads: list[float] = []

    def add(self, generation: list[SampleMean]) -> None:
        values = np.array([sample.mean for sample in generation]).clip(-HUGE, HUGE)
        one_block = values[[sample.block == generation[0].block for sample in generation]]  # free of common noise
        self._medians.append(float(np.median(values)))
        self._spreads.append(float(np.median(np.abs(one_block - np.median(one_block)))))

    def is_improving(self, period: int) -> bool:
        """Whether the last `period` generations were notably better than as many before them."""
        if len(self._medians) < 2 * period:
            return False
        earlier = np.mean(self._medians[-2 * period : -period])
        later = np.mean(self._medians[-period:])
        return bool(earlier - later > _NOTABLE_GAIN * np.mean(self._spreads[-period:]))


def is_noise(blocks: Sequence[list[SampleMean]], repeats: list[SampleMean]) -> bool:
    """Whether a second replication ranks each block's designs much as chance would, by Spearman's correlation.

    Uncertainty handling in CMA-ES (Hansen et al. 2009) measures noise by such changes of rank too.
    """
    unread = iter(repeats)
    total = 0.0
    designs = 0
    for block in blocks:
        values = [(sample.mean, next(unread).mean) for sample in block]
        if len(block) >= _FEWEST_RANKED:
            ranks = np.argsort(np.argsort(values, axis=0), axis=0)
            total += len(block) * np.asarray(np.corrcoef(ranks.T))[0, 1]
            designs += len(block)
    if not designs:
        return False
    standard_error = 1 / np.sqrt(designs)
    return bool(total / designs < _LEAST_CORRELATION - standard_error)
