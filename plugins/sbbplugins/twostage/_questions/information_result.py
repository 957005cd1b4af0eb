"""What `information_value` found, in words and as JSON."""

from __future__ import annotations

import math
from typing import Any

import attrs

import sbbcore as sbb
from sbbcore import words

_EXACT_DIGITS = 7  # an exact run's gap is a millionth of the objective
_SAMPLED_DIGITS = 4


@attrs.frozen(kw_only=True)
class InformationValue(sbb.Storable):
    """`vss` is what the optimum gains over `mean_design`, the best design for the mean scenario.

    `evpi` is what knowing each scenario beforehand would gain over the optimum. `result` is the solved problem.
    If it `is_exact`, the intervals are certain. Otherwise each holds at the `confidence` level. `scenarios` counts
    those that were compared, and `notes` says why a value is infinite, or unknown: NaN, from 0 to infinity.
    """

    json_format = ("value of information", 1)

    vss: sbb.Estimate
    evpi: sbb.Estimate
    result: sbb.Result
    confidence: float
    mean_design: dict[str, Any] | None = None
    is_exact: bool = False
    scenarios: int = 0
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> InformationValue:
        """A copy with one more note."""
        return attrs.evolve(self, notes=(*self.notes, note))

    def __str__(self) -> str:
        lines = [
            f"Value of the stochastic solution: {self._in_words(self.vss)}",
            f"Expected value of perfect information: {self._in_words(self.evpi)}",
        ]
        if self.mean_design is not None:
            lines.append(f"The mean problem's design: {words.design(self.mean_design, labels=self.result.labels)}")
        if self.scenarios:
            lines.append(
                f"Scenarios compared: {self.scenarios:,}. The intervals allow for the gap of the answer below."
            )
        return "\n".join([*map(words.printable, lines), *self.notes, "", str(self.result)])

    def _in_words(self, estimate: sbb.Estimate) -> str:
        if math.isnan(estimate.mean):
            return "not known"
        if estimate.mean == math.inf:
            return "infinite"
        digits = _EXACT_DIGITS if self.is_exact else _SAMPLED_DIGITS
        mean, nearest_low, nearest_high = (f"{number:,.{digits}g}" for number in attrs.astuple(estimate))
        mean = f"{float(mean.replace(',', '')):,.15g}"
        if self.is_exact and nearest_low == nearest_high:
            return mean
        level = "for certain" if self.is_exact else f"with {words.percent(self.confidence)} confidence"
        low = words.exactly(words.rounded(estimate.low, digits, up=False))
        if estimate.high == math.inf:
            return f"{mean} (at least {low}, {level})"
        return f"{mean} (from {low} to {words.exactly(words.rounded(estimate.high, digits, up=True))}, {level})"
