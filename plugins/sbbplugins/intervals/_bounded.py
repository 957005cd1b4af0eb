"""Finite-sample confidence sequences for a declared range (Waudby-Smith and Ramdas 2024).

Both bet that the values fall below a supposed mean. If it is the true mean, the capital is a non-negative
supermartingale, which by Ville's inequality ever reaches 1 / delta with a probability of at most delta. That holds for
any bets that are fixed before the value they are placed on, so the size of the bets affects only the bound's width.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]
_STEPS = 2**30  # of the range, so a bound is rounded up by a billionth of it at most
_LARGEST_BET = 0.75  # of the capital, so that one bad value cannot ruin it; the paper suggests 1/2 or 3/4
# Before the first value, the mean and the variance are taken to be those of a fair coin.
_FIRST_MEAN = 0.5
_FIRST_VARIANCE = 0.25


class _Bounded:
    """An interval that needs a range. It leaves a sample without one to the next plugin."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if all(output.range is None for output in problem.outputs.values()):
            raise sbb.Decline("no output declares its `range`")

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        sentences = []
        for name, output in study.problem.outputs.items():
            if output.range is not None:
                low, high = output.range
                sentences.append(f"As declared, {name!r} always lies between {low:g} and {high:g}.")
        return sentences + on_booleans(study)


def on_booleans(study: sbb.Study) -> list[str]:
    """The ranges that no one declared."""
    booleans = study.gateway.observations.booleans
    undeclared = [name for name, each in study.problem.outputs.items() if name in booleans and each.range is None]
    return [f"{name!r} is always True or False, as it was in every run." for name in undeclared]


class Betting(_Bounded):
    """Rules out a mean once betting that the values fall below it has multiplied the capital by 1 / delta."""

    def upper(self, sample: sbb.Sample, delta: float) -> float | None:
        return betting_bound(sample, delta)


class Bernstein(_Bounded):
    """The predictable plug-in empirical Bernstein sequence: a closed form, a little wider than betting."""

    def upper(self, sample: sbb.Sample, delta: float) -> float | None:
        return _upper_bound(_by_bernstein, sample, delta)


def betting_bound(sample: sbb.Sample, delta: float) -> float | None:
    """The upper confidence bound of `Betting`; None for a sample without a range."""
    return _upper_bound(_by_betting, sample, delta)


@attrs.frozen(eq=False)
class _Game:
    """Values between 0 and 1. For each, the mean of those before it and the bet on it, which knows only those."""

    values: Floats
    earlier_means: Floats
    bets: Floats
    log_threshold: float  # log(1 / delta): the log capital at which a mean is ruled out


def _upper_bound(method: Callable[[_Game], float], sample: sbb.Sample, delta: float) -> float | None:
    """Scale the sample to [0, 1], apply the method, and scale its bound back."""
    if sample.range is None:
        return None
    low, high = sample.range
    if low == high or not len(sample.values):
        return high
    width = high - low
    scaled = np.clip((sample.values - low) / width, 0, 1)
    game = _place_bets(scaled, delta, planned=sample.planned)
    return low + width * min(1.0, method(game))


def _place_bets(values: Floats, delta: float, *, planned: bool) -> _Game:
    """After n equal bets λ the bound is about log(1 / delta) / (n·λ) + λ·σ² / 2 above the sample's mean.

    That is least at λ² = 2·log(1 / delta) / (n·σ²). A planned look knows its n. Otherwise the bet on value t aims at a
    horizon of the order t·log t, so that the bound keeps narrowing however long the sample grows.
    """
    counts = np.arange(1, len(values) + 1)
    means = (_FIRST_MEAN + np.cumsum(values)) / (counts + 1)
    squares = (values - means) ** 2
    variances = (_FIRST_VARIANCE + np.cumsum(squares)) / (counts + 1)
    earlier_means = np.append(_FIRST_MEAN, means[:-1])
    earlier_variances = np.append(_FIRST_VARIANCE, variances[:-1])

    horizon = len(values) if planned else counts * np.log1p(counts) / 2
    log_threshold = -math.log(delta)
    bets = np.sqrt(2 * log_threshold / (earlier_variances * horizon))
    return _Game(values, earlier_means, bets, log_threshold)


def _by_betting(game: _Game) -> float:
    """The least mean above the sample's that is ruled out. The capital rises with the mean, so bisection finds it."""
    first = math.ceil(game.values.mean() * _STEPS)
    step = bisect_left(range(_STEPS), game.log_threshold, first, key=lambda step: _log_capital(game, step / _STEPS))
    return step / _STEPS


def _log_capital(game: _Game, mean: float) -> float:
    """A bet λ on a value x multiplies the capital by 1 + λ·(mean - x). At the true mean, that averages 1."""
    worst_loss = 1 - mean
    safe_bets = np.minimum(game.bets, _LARGEST_BET / worst_loss)
    gains = safe_bets * (mean - game.values)
    return float(np.log1p(gains).sum())


def _by_bernstein(game: _Game) -> float:
    """Let ψ(λ) = -log(1 - λ) - λ. For d ≥ -1 and 0 ≤ λ < 1, exp(λ·d - ψ(λ)·d²) ≤ 1 + λ·d.

    Take for d the earlier mean less the value x. Then exp Σ (λ·(mean - x) - ψ(λ)·d²) is a supermartingale at the true
    mean. Its exponent is linear in the mean, so the mean at which it reaches 1 / delta has a closed form.
    """
    bets = np.minimum(game.bets, _LARGEST_BET)
    psi = -np.log1p(-bets) - bets
    squares = (game.values - game.earlier_means) ** 2
    penalty = squares @ psi
    upper = (bets @ game.values + game.log_threshold + penalty) / bets.sum()
    return max(float(upper), float(game.values.mean()))
