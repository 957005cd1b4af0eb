"""Where the search begins."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import Floats, Ints, Lattice, Region, can_be_fitted

_ROUND_A_START = 1 / 8  # of each range, under limits, which today's design is seldom far from
_GENEROUS = 4  # times the start's size: a longer range was probably given for want of a natural end
_LEAST_SIZE = 16  # steps, so that a short range is always searched whole


def first_region(study: sbb.Study, lattice: Lattice) -> Region:
    """Round an earlier study's answer, or round the user's start, or else the whole box."""
    assert study.start is not None
    if study.reused.answer is not None:
        return Region.of_latest_runs(study, lattice, study.reused.answer)
    start = np.array(study.start)
    if study.options.start is None:
        return whole_box(lattice, start)
    widths = lattice.sizes - 1
    radii = np.maximum(start - lattice.low, lattice.high - start).astype(float)
    if study.problem.limits and can_be_fitted(lattice):
        radii = _ROUND_A_START * widths
    sizes = _sizes_of(study.start, study.problem)
    is_generous = _GENEROUS * np.maximum(sizes, _LEAST_SIZE * lattice.steps) < widths
    radii = np.where(is_generous & (sizes > 0), np.minimum(radii, np.maximum(sizes, _LEAST_SIZE)), radii)
    return Region(lattice, start, np.maximum(1.0, radii))


def whole_box(lattice: Lattice, feasible: Ints) -> Region:
    halves = (lattice.sizes - 1) / 2
    middle = np.where(lattice.ordinal, lattice.low + halves, feasible)
    return Region(lattice, lattice.towards(middle[None], lattice.sizes, feasible)[0], np.maximum(1.0, halves))


def _sizes_of(design: sbb.Point, problem: sbb.Problem) -> Floats:
    """How many positions each value lies from 0, where the values are evenly spaced; and else 0.

    Variables that have the same range are taken to be of one kind, and share the largest of their sizes. Without that,
    IRONORECONT-1 ends at its start in one seed of seven.
    """
    kinds = [variable.values for variable in problem.space.variables]
    sizes = np.zeros(len(design))
    for axis, values in enumerate(kinds):
        if isinstance(values, range):
            sizes[axis] = abs(values[design[axis]]) / values.step
        elif isinstance(values, sbb.Continuum) and not values.real.log:
            sizes[axis] = abs(values[design[axis]]) / values.spacing
    return np.array([sizes[[other == kind for other in kinds]].max() for kind in kinds])
