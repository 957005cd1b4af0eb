"""What the runs so far say of each cell of a term."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.intervals import Table, paired_jumps, unpaired_jumps

from ._grid import Flags, Floats, Ints
from ._tables import RunLog
from ._terms import FIRST_LOOK, Term


@frozen(eq=False, slots=False)
class Estimates:
    """Of each cell's advantage, which a certificate wants to be low.

    For a term of the goal that is what the cell gains on the answer's cell, `own`. For a limit it is the cell's slack.
    `jumps` are the sizes of the rare events to allow for.
    """

    term: Term
    own: int
    counts: Ints
    means: Floats
    variances: Floats
    jumps: Floats

    @classmethod
    def of(cls, term: Term, log: RunLog, answer: sbb.Point, study: sbb.Study) -> Estimates:
        own = term.cell(answer)
        table = log.table(term)
        if term.is_limit:
            return cls.unpaired(term, own, -table, _negated(_range(term, study)))
        gains = table.gains_on(own)
        jumps = paired_jumps(table, own, term.positions)
        if (ends := _range(term, study)) is not None:  # an output may cross all of it, whatever has been seen
            jumps = np.maximum(jumps, ends[1] - ends[0])
        jumps[own] = 0.0
        return cls(term, own, gains.counts, gains.means, gains.variances, jumps)

    @classmethod
    def of_excess(cls, term: Term, log: RunLog, answer: sbb.Point, study: sbb.Study) -> Estimates:
        """Of minus a limit's slack, which a confirmation wants to be low."""
        return cls.unpaired(term, term.cell(answer), log.table(term), _range(term, study))

    @classmethod
    def unpaired(cls, term: Term, own: int, table: Table, ends: tuple[float, float] | None) -> Estimates:
        """A known range leaves a value just so much room to jump."""
        jumps = unpaired_jumps(table) if ends is None else np.maximum(ends[1] - np.nan_to_num(table.means), 0.0)
        return cls(term, own, table.counts, table.means, table.variances, jumps)

    @cached_property
    def observed(self) -> Flags:
        return self.counts >= FIRST_LOOK

    @cached_property
    def is_near(self) -> Flags:
        """The answer's cell, and those one step from it in one variable."""
        steps = np.abs(self.term.positions - self.term.positions[self.own])
        return np.asarray(np.where(self.term.ordered, steps, steps > 0).sum(axis=1) <= 1)

    @cached_property
    def nearest_corners(self) -> Ints:
        """For each cell, the nearest of its corners that is observed, which may be itself; or -1."""
        nearest = np.full(self.term.size, -1)
        for corners in self.term.corners:
            nearest = np.where(self.observed[corners], corners, nearest)
        return nearest

    @cached_property
    def optimistic(self) -> Floats:
        """Each cell's mean, or failing that its nearest corner's, which is no lower; or else NaN."""
        return np.where(self.nearest_corners >= 0, self.means[self.nearest_corners], np.nan)

    @cached_property
    def errors(self) -> Floats:
        """The standard errors of the means, with the allowance for jumps."""
        return self.widths(self.counts, 1.0)

    def widths(self, counts: Ints | float, critical: Floats | float) -> Floats:
        """How far above its mean a confidence bound lies: the w with n·w² = z²·(s² + c·w), as in `skew-aware`."""
        scale = critical**2 / np.maximum(counts, 1)
        shift = scale * self.jumps / 2
        return shift + np.sqrt(shift**2 + scale * self.variances)

    def counts_for(self, widths: Floats, critical: float) -> Floats:
        """The inverse of that. Student's t takes about z² / 2 more runs than the normal law (Guenther 1981)."""
        return critical**2 * ((self.variances / widths + self.jumps) / widths + 1 / 2)


def advantages(term: Term, log: RunLog, answer: sbb.Point) -> Table:
    """The observations behind `Estimates.of`."""
    table = log.table(term)
    return -table if term.is_limit else table.gains_on(term.cell(answer))


def _range(term: Term, study: sbb.Study) -> tuple[float, float] | None:
    return study.gateway.observations.range_of(term.measure, term.measure.offset)


def _negated(ends: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if ends is None else (-ends[1], -ends[0])
