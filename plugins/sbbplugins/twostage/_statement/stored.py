"""What a checkpoint needs to know of a problem's numbers. It is part of the file format, so nothing here is tuned."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats

from .form import Form
from .uncertainty import Uncertainty
from .units import scaled, typical_scenarios

_SMALL, _LARGE = 1e-2, 1e10  # a median below the one is enlarged, but no number beyond the other
_PLAIN = 1e-3, 1e6  # numbers that HiGHS's tolerances leave alone
_PLAIN_SWITCH = 1e4  # the largest such entry of an integer column


def as_digested(form: Form, uncertainty: Uncertainty, amounts: Sequence[Sequence[float]]) -> Form:
    """The stated form as format 1 takes its digest: small rows with a continuous y are enlarged by one power of 2,
    and those of integers alone by another. The units in which it is solved have no part in this."""
    data = typical_scenarios(uncertainty)[:-1]
    ends = [(levels[0], levels[-1]) if isinstance(levels, range | sbb.Continuum) else levels for levels in amounts]
    largest = np.array([max(map(abs, levels)) for levels in ends], float)
    sides = np.concatenate([form.sides(0 * largest, data), form.sides(largest, data)], axis=1)
    sizes = np.where(np.isfinite(sides), np.abs(sides), 0).max(axis=(0, 1))
    has_continuous = np.isin(np.arange(len(sizes)), form.matrix.rows[~form.integer[form.matrix.columns]])
    continuous, integer = _enlargement(sizes[has_continuous]), _enlargement(sizes[~has_continuous])
    return scaled(form, np.where(has_continuous, continuous, integer), np.where(form.integer, 1.0, continuous))


def _enlargement(sizes: Floats) -> float:
    sizes = np.sort(sizes[sizes > 0])
    if not len(sizes) or (median := sizes[(len(sizes) - 1) // 2]) >= _SMALL:
        return 1.0
    return float(np.exp2(max(0, np.floor(np.log2(min(1 / median, _LARGE / sizes[-1]))))))


def has_extreme_numbers(form: Form, uncertainty: Uncertainty, first_stage: Floats) -> bool:
    """Whether HiGHS's tolerances may spoil a solve that is not guarded against them."""
    data = typical_scenarios(uncertainty)
    entries = np.abs(form.matrix.values.at(data))
    vectors = form.objective, form.technology.values, form.row_lower, form.row_upper, form.lower, form.upper
    sizes = np.hstack([entries.max(axis=0), *(np.abs(each.at(data)).max(axis=0) for each in vectors), abs(first_stage)])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    has_big_m = (entries[:, form.integer[form.matrix.columns]] > _PLAIN_SWITCH).any()
    return bool(has_big_m or ((sizes < _PLAIN[0]) | (sizes > _PLAIN[1])).any())
