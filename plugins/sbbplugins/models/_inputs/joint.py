"""Making one random vector of several."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from sbbplugins.twostage import Uncertainty

from .arrays import Floats


def joined(parts: Sequence[Uncertainty]) -> Uncertainty:
    """Independent vectors, end to end."""
    if len(parts) == 1:
        return parts[0]
    means = [part.mean for part in parts if part.mean is not None]
    has_quantiles = all(part.from_uniforms for part in parts)
    low, high = np.hstack([part.support for part in parts])
    return Uncertainty(
        len(low),
        partial(_draw, parts),
        mean=np.concatenate(means) if len(means) == len(parts) else None,
        low=low,
        high=high,
        from_uniforms=partial(_from_uniforms, parts) if has_quantiles else None,
        uniforms=sum(part.uniforms for part in parts) if has_quantiles else 0,
    )


def list_joined(listed: Uncertainty, others: Sequence[Uncertainty]) -> Uncertainty:
    """`joined`, where the first vector is a list whose extremes a sampler should allow for."""
    return listed.as_part_of(partial(_followed_by, others)) if others else listed


def _followed_by(others: Sequence[Uncertainty], first: Uncertainty) -> Uncertainty:
    return joined([first, *others])


def _draw(parts: Sequence[Uncertainty], rng: np.random.Generator, count: int) -> Floats:
    return np.hstack([part.sample(rng, count).data for part in parts])


def _from_uniforms(parts: Sequence[Any], uniforms: Floats) -> Floats:
    ends = np.cumsum([part.uniforms for part in parts])
    shares = np.split(uniforms, ends[:-1], axis=1)
    return np.hstack([part.from_uniforms(share) for part, share in zip(parts, shares, strict=True)])


def positive_part(source: Uncertainty) -> Uncertainty:
    """max(0, entry), entry by entry."""
    low, _ = source.support
    if (low >= 0).all():
        return source
    return mapped(source, _positive)


def _positive(data: Floats) -> Floats:
    return np.maximum(data, 0)


def mapped(source: Uncertainty, change: Callable[[Floats], Floats]) -> Uncertainty:
    """`change(scenarios)`, where each new entry is monotone in one old one. Only a list keeps a known mean."""
    if source.scenarios is not None:
        return Uncertainty.listed(change(source.scenarios.data), source.scenarios.weights)
    changed_ends = change(np.array(source.support))
    low, high = np.sort(changed_ends, axis=0)
    from_uniforms = None
    if source.from_uniforms is not None:
        from_uniforms = partial(_then, source.from_uniforms, change)
    draw = partial(_then, source.draw, change)
    return attrs.evolve(source, size=len(low), draw=draw, mean=None, low=low, high=high, from_uniforms=from_uniforms)


def _then(first: Callable[..., Any], change: Callable[[Floats], Floats], *arguments: Any) -> Floats:
    return change(np.asarray(first(*arguments), float))
