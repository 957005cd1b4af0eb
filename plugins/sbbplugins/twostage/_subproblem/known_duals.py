"""The dual solutions met so far. Where scenarios share their duals, each gives a cut in every scenario."""

from __future__ import annotations

import numpy as np

from sbbplugins.twostage._arrays import Floats

from .cuts import CutMaker

_MOST_KNOWN = 1024  # choosing among more takes about as long as a warm solve
_MOST_NUMBERS = 10_000_000  # 80 MB


class KnownDuals:
    """It keeps the cuts of the latest distinct ones."""

    def __init__(self, maker: CutMaker) -> None:
        self._maker = maker
        self._cuts: dict[bytes, Floats] = {}
        self._table = np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, duals: Floats, data: Floats) -> None:
        """Those of these scenarios."""
        latest = {row.tobytes(): index for index, row in enumerate(duals.astype(np.float32))}  # round-off aside
        keys, rows = list(latest)[-_MOST_KNOWN:], list(latest.values())[-_MOST_KNOWN:]
        cuts, valid = self._maker.cuts(duals[rows], data[rows])
        for key, cut, is_valid in zip(keys, cuts.T, valid, strict=True):
            if is_valid:
                self._cuts.pop(key, None)
                self._cuts[key] = cut.copy()
        most = max(1, min(_MOST_KNOWN, _MOST_NUMBERS // max(1, len(cuts))))
        self._cuts = dict(list(self._cuts.items())[-most:])
        self._table = np.array(list(self._cuts.values())).T.copy()

    def planes(self, levels: Floats, data: Floats) -> Floats:
        """In each scenario, the plane of the cut that is highest at these levels."""
        return self._maker.best_planes(self._table, levels, data)

    def costs(self, levels: Floats, data: Floats) -> Floats:
        """The heights of those planes there."""
        return self._maker.highest(self._table, levels, data)
