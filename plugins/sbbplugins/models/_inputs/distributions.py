"""Frozen scipy distributions as random arguments. They are told by their methods, so scipy is not imported.

scipy has two families. A classic one, such as `stats.norm(0, 1)`, has `kwds`, `rvs` and `ppf`. A newer one, such as
`stats.Normal()`, has `icdf`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage import Uncertainty

from .arrays import Floats, Labelled, Labels, read, read_table
from .axes import Axes
from .lost_labels import check_order, kept_labels

_EDGE = 2.0**-53  # a quantile function is infinite, or outside the support, at 0 and 1


def is_distribution(given: Any) -> bool:
    return hasattr(given, "rvs") or hasattr(given, "icdf")


def distribution(name: str, given: Any, labels: tuple[Labels, ...] = ()) -> Univariate | Multivariate:
    """`labels` are those of its last axes, where the user states them."""
    if not is_distribution(given):
        raise sbb.Error(f"`{name}` must give WithLabels a scipy distribution, not {given!r:.60}.")
    try:
        return _univariate(name, given, labels) if hasattr(given, "support") else _multivariate(name, given, labels)
    except (TypeError, ValueError) as cause:
        raise sbb.Error(
            f"`{name}` is a distribution that cannot be drawn from ({cause}). "
            "Give it all its parameters, in matching shapes, as in `stats.gamma(2, scale=5)`."
        ) from None


def _labelled(name: str, values: Floats, labels: tuple[Labels | None, ...]) -> Labelled:
    labels = (*[None] * (values.ndim - len(labels)), *labels)
    sizes = zip(labels, values.shape, strict=False)
    if len(labels) > values.ndim or any(each is not None and len(each) != size for each, size in sizes):
        raise sbb.Error(f"`{name}` draws the shape {values.shape}. Give WithLabels one label for each entry.")
    return Labelled(values, labels)


def _check_moments(name: str, *, has_mean: bool, has_variance: bool) -> None:
    if not has_mean:
        raise sbb.Error(f"`{name}` has no finite mean, so there is no expectation to optimise. Truncate it.")
    if not has_variance:
        raise sbb.Error(
            f"`{name}` has no finite variance, so no confidence interval for its mean holds. Truncate it, or list "
            "draws from it as Scenarios."
        )


@attrs.frozen(eq=False)
class Univariate:
    """A distribution with independent entries, also where a parameter is broadcast.

    A checkpoint may know the problem by the `repr` of this class and of its bound methods, so their names must stay,
    and so must its fields.
    """

    name: str
    law: Any
    mean: Labelled
    has_variance: bool = True

    def arrays(self) -> Sequence[Labelled]:
        return [self.mean]

    def uncertainty(self, model: Axes, axes: Sequence[str]) -> Uncertainty:
        shape = model.shape(axes)
        size = math.prod(shape)
        order = self._order(np.arange(size).reshape(shape), model, axes).ravel()

        def flattened(values: Any) -> Any:
            return np.broadcast_to(values, shape).ravel()[order]

        low, high = self.law.support()
        return Uncertainty(
            size,
            partial(self._draw, shape, order),
            mean=flattened(self.mean.values),
            low=flattened(low),
            high=flattened(high),
            from_uniforms=partial(self._quantiles, shape, order),
            uniforms=size,
        )

    def _order(self, positions: Any, model: Axes, axes: Sequence[str]) -> Any:
        """For each entry in the model's order, its position in the distribution's."""
        if hasattr(self.law, "kwds") or any(self.mean.labels):
            return model.align(self.name, Labelled(positions, self.mean.labels), axes)
        labels = kept_labels(self.law)
        reordered = None if labels is None else model.reorder(Labelled(positions, labels), axes)
        if reordered is None:
            check_order(self.name, self.mean.values.shape, model, axes)
            return positions
        return reordered

    def _draw(self, shape: tuple[int, ...], order: Any, rng: np.random.Generator, count: int) -> Floats:
        if not hasattr(self.law, "rvs"):
            return self._quantiles(shape, order, rng.random((count, len(order))))
        return _variates(self.law, (count, *shape), rng).reshape(count, -1)[:, order]

    def _quantiles(self, shape: tuple[int, ...], order: Any, uniforms: Floats) -> Floats:
        quantile = self.law.ppf if hasattr(self.law, "ppf") else self.law.icdf
        count = len(uniforms)
        inside = np.clip(uniforms, _EDGE, 1 - _EDGE)
        values = quantile(inside.reshape(count, *shape))
        return np.asarray(values, float).reshape(count, -1)[:, order]


def _variates(law: Any, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draws that agree with the law's own mean, support and quantiles.

    After applying `loc` and `scale`, scipy cuts a discrete draw to a whole number and wraps a circular one. Nothing
    else about the law does so. Here the standard form is drawn, and is then moved.
    """
    if not hasattr(law, "kwds"):
        return np.asarray(law.rvs(size=size, random_state=rng), float)
    shapes = law.args[: law.dist.numargs]
    named = dict(zip(("loc", "scale"), law.args[len(shapes) :], strict=False)) | law.kwds
    loc = np.asarray(named.pop("loc", 0), float)
    scale = np.asarray(named.pop("scale", 1), float)
    # Some families draw in an order that depends on the shape of their parameters, so that shape is kept.
    no_shift = np.zeros(np.broadcast_shapes(loc.shape, scale.shape), int)
    standard = law.dist.rvs(*shapes, **named, loc=no_shift, size=size, random_state=rng)
    return np.asarray(standard * scale + loc, float)


def _univariate(name: str, law: Any, stated: tuple[Labels, ...]) -> Univariate:
    labels = _parameter_labels(name, law)
    if labels:  # scipy would carry the pandas objects into its own arithmetic
        args = [np.asarray(each) for each in law.args]
        kwds = {key: np.asarray(each) for key, each in law.kwds.items()}
        law = law.dist(*args, **kwds)
    with np.errstate(all="ignore"):
        low = np.asarray(law.support()[0], float)
        mean = np.asarray(law.mean(), float)
        low, mean = np.broadcast_arrays(low, mean)
        variance = law.var() if hasattr(law, "var") else law.variance()
    if np.isnan(low).any():
        raise sbb.Error(f"`{name}` has a parameter that is NaN or out of its range, such as a scale of 0 or less.")
    _check_moments(name, has_mean=bool(np.isfinite(mean).all()), has_variance=bool(np.isfinite(variance).all()))
    return Univariate(name, law, _labelled(name, mean, stated or labels))


def _parameter_labels(name: str, law: Any) -> tuple[Labels | None, ...]:
    """The labels that a classic distribution's parameters put on its last axes. They must all agree."""
    if not hasattr(law, "kwds"):
        return ()
    parameters = [*law.args, *law.kwds.values()]
    tables = [read_table(name, each).labels for each in parameters if hasattr(each, "axes")]
    widest = max(tables, key=len, default=())
    for table in tables:
        if table != widest[len(widest) - len(table) :]:
            raise sbb.Error(
                f"the parameters of `{name}` are labelled differently. Give them the same labels, in order."
            )
    return widest


@attrs.frozen(eq=False)
class Multivariate:
    """A joint law, such as `multivariate_normal`, `dirichlet` or `multinomial`."""

    name: str
    law: Any
    specimen: Labelled

    def arrays(self) -> Sequence[Labelled]:
        return [self.specimen]

    def uncertainty(self, model: Axes, axes: Sequence[str]) -> Uncertainty:
        own = self.specimen.values
        if not any(self.specimen.labels):
            check_order(self.name, own.shape, model, axes)
        positions = np.arange(own.size).reshape(own.shape)
        order = model.fit(self.name, Labelled(positions, self.specimen.labels), axes).ravel()
        drawn = Uncertainty(len(order), partial(self._draw, order))
        if type(self.law).__name__ != "multivariate_normal_frozen":
            return drawn
        # Only the normal has a known mean and can be made from uniforms: `factor` is a square root of its covariance.
        variances, directions = np.linalg.eigh(self.law.cov)
        factor = (directions * np.sqrt(np.maximum(variances, 0)))[order]
        mean = self.law.mean[order]
        return attrs.evolve(drawn, mean=mean, from_uniforms=partial(_normal, mean, factor), uniforms=own.size)

    def _draw(self, order: Any, rng: np.random.Generator, count: int) -> Floats:
        return np.asarray(self.law.rvs(size=count, random_state=rng), float).reshape(count, -1)[:, order]


def _multivariate(name: str, law: Any, stated: tuple[Labels, ...]) -> Multivariate:
    if type(law).__name__ in ("multivariate_t_frozen", "matrix_t_frozen"):  # these do not tell their moments
        _check_moments(name, has_mean=law.df > 1, has_variance=law.df > 2)
    drawn = np.asarray(law.rvs(size=2, random_state=np.random.default_rng(0)))
    return Multivariate(name, law, _labelled(name, read(name, drawn[0]).values, stated))


def _normal(mean: Floats, factor: Floats, uniforms: Floats) -> Floats:
    from scipy.special import ndtri

    return mean + ndtri(np.clip(uniforms, _EDGE, 1 - _EDGE)) @ factor.T
