"""The quadratic through a stencil of the metamodel's predictions, for Newton steps along narrow valleys."""

from __future__ import annotations

import numpy as np

from sbbplugins.surfaces import TINY, Floats, Ints

from .metamodel import Metamodel

_MOST_AXES = 32  # of one stencil, whose size grows with their square
_LONGEST_STEP = 2  # times a normal step along the axes, beyond which the quadratic says little
_CURVATURES = (1 / 6, 3)  # relative to their mean. Estimates beyond these are mostly noise


class Quadratic:
    """The goal's slopes and curvatures at a design, by differences over `reach` times each whitened axis."""

    def __init__(self, model: Metamodel, design: Ints, reach: float, rng: np.random.Generator) -> None:
        axes, self._other_axes = np.split(rng.permutation(model.feature_map.axes), [_MOST_AXES])
        self._reach = reach
        count = len(axes)
        first, second = np.triu_indices(count, 1)
        stencil = reach * np.vstack([0 * axes[:1], axes, -axes, axes[first] + axes[second]])
        values = model.means(design + stencil)
        up, down, both = np.split(values[1:] - values[0], [count, 2 * count])

        hessian = np.diag(up + down)
        hessian[first, second] = hessian[second, first] = both - up[first] - up[second]
        self._curvatures, directions = np.linalg.eigh(hessian)
        self._slopes = (up - down) / 2 @ directions
        self._principal_axes = directions.T @ axes

    def newton_step(self, damping: float) -> Floats:
        """Damped as in the Levenberg-Marquardt method, by this share of the slope."""
        damped = np.abs(self._curvatures) + damping * np.linalg.norm(self._slopes) + TINY
        step = -self._reach * self._slopes / damped
        excess = np.linalg.norm(step) / (_LONGEST_STEP * np.sqrt(len(step)))
        move: Floats = step / max(float(excess), 1.0) @ self._principal_axes
        return move

    def level_axes(self) -> Floats:
        """The axes, stretched where the goal is flat and shrunk where it is steep, so that each changes it alike."""
        relative = self._curvatures / (np.abs(self._curvatures).mean() + TINY)
        return np.vstack([self._principal_axes / np.sqrt(np.clip(relative, *_CURVATURES))[:, None], self._other_axes])
