"""The size c of the jumps to allow for in each cell of a table, for the bound n·w² = z²·(s² + c·w).

There is one rule. c is how fast the variance grows with the mean, which is the third moment over the second: the mean
deviation, where each counts by its part of the variance. That is 0 for normal noise, twice the spread for exponential
noise, and the event's size where a rare event makes most of the variance.

The moments are those of the cell's own runs, together with the jumps that it has not met and that could recur there,
each as often as the table has met it. So a jump counts in full where it would outweigh the ordinary noise, and hardly
at all where it is just the far end of that.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._table import Floats, Ints, Table
from ._tails import FEWEST, Jumps, Tails

# A short sample that has missed its tail looks less skewed than it is. So a cell starts with so many imagined runs of
# its own ordinary spread. Their skew is the one that a bound on exponential noise needs: by Cornish and Fisher's
# expansion, three quarters of its skewness of 2.
_PRIOR_RUNS = 20
_PRIOR_SKEW = 1.5
COMPARABLE = 1 / 2  # of a jump. Runs that have met so much show what becomes of such ones
UNCANCELLED = 1 / 3  # of the answer's noise: what may fail to cancel in a pair that has never differed
ROUNDING = 1e-9  # of the noise: a smaller deviation is none
_FAR_NOISIER = 3  # times a cell's noise. A sample that has missed its tail easily looks quieter by less
_BEYOND_ANY_TAIL = 50  # scales. Lognormal noise with σ = 1 gets so far less than once in a million runs
_MOST_JUMPS = 50  # the largest of a table; smaller ones could hardly add to them


class _Unmet(NamedTuple):
    """Jumps, with the chance of each and a row of its sizes in every cell."""

    chances: Floats
    sizes: Floats


def unpaired_jumps(table: Table) -> Floats:
    """For each cell's own values, upward. A jump in any other cell could recur in it."""
    tails = Tails.of(table)
    return allowing_for(tails.jumps, tails)


def allowing_for(jumps: Jumps, tails: Tails) -> Floats:
    """`unpaired_jumps`, where the table's jumps are given."""
    jumps = _largest(jumps)
    lent = jumps.rises[:, None] * shrinkage(jumps, tails.noise)
    sizes = _by_moments(tails, [_unmet(jumps, lent, tails, tails.deviations)])
    # Equal values are no certainty. They get the allowance of the quietest cell that has any noise.
    quietest = _quietest(tails)
    least = 0.0 if quietest is None else max(sizes[quietest], tails.spreads[quietest])
    return np.where(tails.spreads > 0, sizes, np.maximum(sizes, least))


def paired_jumps(table: Table, own: int, positions: Ints, outputs: Sequence[Table] = ()) -> Floats:
    """For what each cell gains on the answer's, which is `own`. `positions` has a row of variables for each cell.

    Noise that cancels needs no allowance. But a pair may yet meet a loss that was seen in any cell; or a gain, seen in
    a cell or in a pair, as far as it makes the same change to the answer. Where the values are a sum of `outputs`, a
    jump in one of them may hide in the noise of the others.
    """
    steps = np.abs(positions - positions[own])
    pairs = Tails.of(table.gains_on(own))
    jumps = _largest(pairs.jumps)
    unmet = [_unmet(jumps, jumps.rises[:, None] * _likeness(steps, jumps.cells), pairs, pairs.deviations)]
    total = Tails.of(table)
    for tails in [total, *map(Tails.of, outputs)]:
        unmet += [_losses_of_the_answer(tails, own), _gains_of_the_rivals(-tails, own, steps, pairs.noise)]
    sizes = _by_moments(pairs, unmet)

    quietest = _quietest(total)
    noise = total.spreads[own] or (0.0 if quietest is None else total.spreads[quietest])
    has_differed = pairs.spreads > ROUNDING * noise
    return np.where(has_differed, sizes, np.maximum(sizes, UNCANCELLED * noise))


def _losses_of_the_answer(tails: Tails, own: int) -> _Unmet:
    """The answer has had many runs, so the pairs have shown what becomes of all that is ordinary in it."""
    jumps = _largest(tails.jumps)
    lent = jumps.sizes[:, None] * shrinkage(jumps, tails.noise[own])
    return _unmet(jumps, lent, tails, tails.deviations.holding(tails.deviations.at(own)), own)


def _gains_of_the_rivals(tails: Tails, own: int, steps: Ints, paired_noise: Floats) -> _Unmet:
    """A rival has had few runs, the fewer if they missed its gains. So it may be noisier than it looks, and the
    ordinary part of a gain counts too, as far as its noise does not cancel in the pair."""
    jumps = _largest(tails.jumps)
    unpaired_noise = np.hypot(tails.noise, tails.noise[own])
    uncancelled = np.minimum(paired_noise, unpaired_noise) / np.where(unpaired_noise > 0, unpaired_noise, 1.0)
    sizes = jumps.sizes[:, None] + np.outer(jumps.rises - jumps.sizes, uncancelled)
    likeness = np.where((jumps.cells == own)[:, None], 1.0, _likeness(steps, jumps.cells))
    lent = sizes * likeness * shrinkage(jumps, _FAR_NOISIER * tails.noise)
    table = tails.deviations
    return _unmet(jumps, lent, tails, table.holding(np.where(np.isnan(table.at(own)), np.nan, table.values)))


def _by_moments(tails: Tails, unmet: Sequence[_Unmet]) -> Floats:
    table = tails.deviations
    ordinary = tails.ordinary[table.cells]
    body = table.holding(np.clip(table.values, -ordinary, ordinary))
    # A rare fall says nothing against a rare rise, so it counts only as far as is ordinary.
    deviations = np.maximum(table.values, -ordinary) - body.means[table.cells]
    chances, jumps = map(np.concatenate, zip(*unmet, strict=True))

    own_parts = deviations**2
    prior_part = _PRIOR_RUNS * body.variances
    unmet_parts = (table.counts + _PRIOR_RUNS) * chances[:, None] * jumps**2
    whole = table.sums(own_parts) + prior_part + unmet_parts.sum(axis=0)
    whole[whole == 0] = 1.0
    own = table.sums(own_parts / whole[table.cells] * deviations)
    prior = prior_part / whole * _PRIOR_SKEW * np.sqrt(body.variances)
    return np.asarray(np.maximum(0.0, own + prior + (unmet_parts / whole * jumps).sum(axis=0)))


def shrinkage(jumps: Jumps, noise: Floats | float) -> Floats:
    """A row for each jump, with the share of it that cells of this noise would feel.

    A cell that is noisier in every run lends the shape of its tail, and not the size. An event far beyond any tail has
    nothing to do with the cell's noise, and is lent whole.
    """
    scales = jumps.scales[:, None]
    is_of_a_noisier_tail = (scales > noise) & (jumps.sizes < _BEYOND_ANY_TAIL * jumps.scales)[:, None]
    return np.where(is_of_a_noisier_tail, noise / np.where(scales > 0, scales, 1.0), 1.0)


def _unmet(jumps: Jumps, sizes: Floats, tails: Tails, met: Table, by: int | slice = slice(None)) -> _Unmet:
    """A size becomes 0 where the deviations that a cell has `met` speak for the jump: one is comparable, or its very
    scenario has struck there too. A scenario that spared the cell shows nothing, since the noise may not be shared."""
    if not len(sizes):
        return _Unmet(np.zeros(0), np.zeros((0, met.size)))
    has_met_its_like = met.maxima(met.values) >= COMPARABLE * sizes
    has_struck = met.across(jumps.scenarios) > np.maximum(COMPARABLE * tails.ordinary[by], ROUNDING * sizes)
    return _Unmet(_chances(jumps, tails), np.where(has_met_its_like | has_struck, 0.0, sizes))


def _chances(jumps: Jumps, tails: Tails) -> Floats:
    """Once in all runs; or, since the runs of one scenario may be no more than one try, its share of once in all
    scenarios. Those that only far quieter cells have met are no try."""
    table = tails.deviations
    noisiest = np.full(table.scenarios.max() + 1, -np.inf)
    np.maximum.at(noisiest, table.scenarios, tails.scales[table.cells])
    scales = np.minimum(jumps.scales, tails.scales[jumps.cells])
    tries = len(noisiest) - np.searchsorted(np.sort(noisiest), scales / _FAR_NOISIER)
    return np.asarray(1 / np.minimum(len(table.values), tries * np.bincount(table.scenarios)[jumps.scenarios]))


def _likeness(steps: Ints, cells: Ints) -> Floats:
    """How much of the change from the answer to each of these cells every cell makes, in the variable where it is most.

    A step of one where the other took ten gets a tenth of its jump, and the same switch gets all of it.
    """
    likeness = np.zeros((len(cells), len(steps)))
    for axis in np.flatnonzero(steps[cells].any(axis=0)):
        theirs = steps[cells, axis][:, None]
        likeness = np.maximum(likeness, np.minimum(steps[:, axis], theirs) / np.maximum(theirs, 1))
    return likeness


def _largest(jumps: Jumps) -> Jumps:
    return jumps[np.argsort(-jumps.sizes, kind="stable")[:_MOST_JUMPS]]


def _quietest(tails: Tails) -> int | None:
    """The cell with the least noise, of those that have shown any."""
    noisy = np.flatnonzero((tails.spreads > 0) & (tails.deviations.counts >= FEWEST))
    return int(noisy[tails.spreads[noisy].argmin()]) if len(noisy) else None
