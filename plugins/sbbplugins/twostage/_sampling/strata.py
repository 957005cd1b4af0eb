"""Stratified sampling of a list, so that every replication allows for its extremes (extremes.py).

A replication holds scenarios from the ordinary stratum, and one from each stratum of extremes. Each weighs as much as
its stratum is likely, so the weighted mean is unbiased. Replications are independent and identically distributed.
"""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._statement.uncertainty import Block, ListedPart, Uncertainty

from .designs import Design
from .extremes import fences, furthest_first, standard_scores

_MOST_STRATA = 7  # of outliers: with one ordinary scenario, they then cost no more than a Latin hypercube
# The sizes of the strata of tail scenarios, for each column: the furthest at both ends, the next 3 and the next 9.
# So the further out a scenario, the more often it is drawn. Each stratum may cost a replication one more solve.
_TAIL_STRATA = (2, 6, 18)
_CHANCE_OF_MISSING = 0.01  # an outlier, in the shortest sample that may carry a claim: a small part of the usual 5%
_BISECTIONS = 50  # of a ratio's logarithm, which is then known to many digits


@attrs.frozen(eq=False)
class Strata:
    """A list, split into its `ordinary` scenarios and the strata of its `extremes`.

    Each stratum is a distribution of its own. `probabilities` holds the chance of each, the ordinary stratum's first.
    `least_replications` is how many it takes to meet a column's furthest outlier almost surely.
    """

    ordinary: Uncertainty
    extremes: tuple[Uncertainty, ...]
    probabilities: Floats
    outlier_count: int
    tail_count: int
    least_replications: int

    def training_sample(self, rng: np.random.Generator, count: int) -> tuple[Block, Ints]:
        """`count` ordinary scenarios, and up to about a quarter as many extremes. Also the extremes' positions."""
        per_stratum = max(1, count // 4 // len(self.extremes))
        blocks = [self.ordinary.sample(rng, count)]
        for stratum in self.extremes:
            listed = stratum.scenarios
            if listed is not None and len(listed.weights) <= per_stratum:
                blocks.append(listed)
            else:
                blocks.append(stratum.sample(rng, per_stratum))
        data = np.vstack([block.data for block in blocks])
        weights = [block.weights * share for block, share in zip(blocks, self.probabilities, strict=True)]
        return Block(data, np.concatenate(weights)), np.arange(count, len(data))


@attrs.frozen(eq=False)
class Stratified:
    """The design `within` draws a replication's ordinary scenarios. One from each stratum of extremes follows them."""

    within: Design
    strata: Strata

    @property
    def weights(self) -> Floats:
        probabilities = self.strata.probabilities
        return np.concatenate([probabilities[0] * self.within.weights, probabilities[1:]])

    def draw(self, uncertainty: Uncertainty, rng: np.random.Generator, replications: int) -> Floats:
        parts = [self.within.draw(self.strata.ordinary, rng, replications)]
        parts += [stratum.sample(rng, replications).data for stratum in self.strata.extremes]
        by_replication = [part.reshape(replications, -1, uncertainty.size) for part in parts]
        return np.concatenate(by_replication, axis=1).reshape(-1, uncertainty.size)


# Several plugins of a run ask about one list.
_KNOWN: WeakKeyDictionary[Uncertainty, Strata | None] = WeakKeyDictionary()


def strata_of(uncertainty: Uncertainty) -> Strata | None:
    """The strata of a list, or of a vector with a listed part. None if nothing is listed, or if nothing is extreme."""
    if uncertainty not in _KNOWN:
        part = uncertainty.listed_part
        _KNOWN[uncertainty] = None if part is None else _split(part)
    return _KNOWN[uncertainty]


def least_replications(uncertainty: Uncertainty) -> int:
    """How many replications a claim needs, so as to have met the furthest outliers of a list."""
    strata = strata_of(uncertainty)
    return 0 if strata is None else strata.least_replications


def _split(part: ListedPart) -> Strata | None:
    listed = part.scenarios
    weights = listed.weights
    scores = standard_scores(listed)
    low, high = fences(scores)
    excesses = np.maximum(scores.data - high, low - scores.data).max(axis=1, initial=0)
    is_outlier = excesses > 0
    if is_outlier.all():  # each in a column of its own, perhaps
        is_outlier[weights.argmax()] = False

    # Among equally likely outliers, those that are about as far out share a stratum, which lowers the variance.
    outliers = np.flatnonzero(is_outlier)
    outliers = outliers[np.lexsort((excesses[outliers], weights[outliers]))]
    outlier_strata = np.split(outliers, _stratum_starts(weights[outliers])) if len(outliers) else []

    others = np.flatnonzero(~is_outlier)
    ends = scores.data.shape[1] * np.cumsum(_TAIL_STRATA)
    most_in_tails = min(ends[-1], len(others) - 1)  # one at least stays ordinary
    tails = furthest_first(scores, ~is_outlier)[:most_in_tails]
    tail_strata = [each for each in np.split(tails, ends) if len(each)]
    if not outlier_strata and not tail_strata:
        return None

    members = [np.setdiff1d(others, tails), *outlier_strata, *tail_strata]
    lists = [Uncertainty.listed(listed.data[each], _given(each, weights)) for each in members]
    ordinary, *extremes = map(part.whole, lists)
    return Strata(
        ordinary=ordinary,
        extremes=tuple(extremes),
        probabilities=np.array([weights[each].sum() for each in members]),
        outlier_count=len(outliers),
        tail_count=len(tails),
        least_replications=_least_replications(scores, outlier_strata, low, high),
    )


def _given(stratum: Ints, weights: Floats) -> Floats:
    """The chance of each scenario of a stratum, given that one of them is drawn."""
    return np.asarray(weights[stratum] / weights[stratum].sum())


def _stratum_starts(ascending: Floats) -> list[int]:
    """Where to cut outliers of these probabilities into strata, so that the one drawn least often is drawn most.

    An outlier is drawn once in as many replications as its stratum is more likely than itself. Bisection finds the
    least such ratio that the strata allow.
    """
    if len(ascending) <= _MOST_STRATA:
        return list(range(1, len(ascending)))
    cumulative = np.r_[0, np.cumsum(ascending)]

    def starts_at(log_ratio: float) -> list[int]:
        starts = [0]
        while len(starts) <= _MOST_STRATA:
            start = starts[-1]
            room = math.exp(log_ratio + math.log(ascending[start]))
            stop = int(np.searchsorted(cumulative, cumulative[start] + room, side="right")) - 1
            stop = max(stop, start + 1)
            if stop == len(ascending):
                break
            starts.append(stop)
        return starts

    # Not a library's bisection: between equally likely outliers the last digit decides where a stratum starts,
    # and the runs in a checkpoint were drawn from these strata.
    too_small = 0.0
    enough = math.log(2) - math.log(ascending[0])  # one stratum would hold them all
    for _ in range(_BISECTIONS):
        middle = (too_small + enough) / 2
        if len(starts_at(middle)) <= _MOST_STRATA:
            enough = middle
        else:
            too_small = middle
    return starts_at(enough)[1:]


def _least_replications(scores: Block, outlier_strata: list[Ints], low: Floats, high: Floats) -> int:
    """How many it takes to meet the rarest of the columns' furthest outliers. Several scenarios may tie for that."""
    if not outlier_strata:
        return 0
    outliers = scores.data[np.concatenate(outlier_strata)]
    chances = np.concatenate([_given(stratum, scores.weights) for stratum in outlier_strata])
    least = outliers.min(axis=0)
    greatest = outliers.max(axis=0)
    draws_of_least = chances @ (outliers == least)  # in one replication, on average
    draws_of_greatest = chances @ (outliers == greatest)
    fewest_draws = np.r_[draws_of_least[least < low], draws_of_greatest[greatest > high]].min()
    return math.ceil(-math.log(_CHANCE_OF_MISSING) / float(fewest_draws))
