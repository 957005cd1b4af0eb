"""An output as a reader should see it: in its unit, or as a percentage, and never rounded across a limit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from attrs import astuple, frozen

from sbbcore._certificate.verdict import Estimate
from sbbcore._result import words

_LIMIT = re.compile(r"(?P<output>.*) (?P<side>at most|at least) (?P<level>[-+.\de]+)", re.DOTALL)
_WIDTH_DIGITS = 2  # of a share's interval, which gives "91.6%" for one that is a few points wide
_POINTS = "percentage points"


@frozen
class Quantity:
    """Words the figures of one output. `limits` are pairs such as ("at most", 7.0).

    `share` is None unless the output is one. Then it has the words that follow a percentage, such as "of calls".
    `pooled` is the name in full of a ratio or a quantile, where that is known: "90th percentile of wait".
    """

    name: str
    unit: str = ""
    share: str | None = None
    limits: tuple[tuple[str, float], ...] = ()
    pooled: str = ""

    @staticmethod
    def limits_among(limits: Iterable[str], name: str) -> tuple[tuple[str, float], ...]:
        """Those on this output, among limits as a result stores them: "wait at most 7"."""
        own = (_LIMIT.fullmatch(limit) for limit in limits if limit.startswith(name))
        return tuple((each["side"], float(each["level"])) for each in own if each and each["output"] == name)

    @property
    def is_share(self) -> bool:
        return self.share is not None

    @property
    def factor(self) -> int:
        """From the output's own numbers to those that are shown."""
        return 100 if self.is_share else 1

    @property
    def marks(self) -> list[float]:
        """What a figure must not be rounded onto or past, as it is shown: the limits, and a share's none and all."""
        return [self.factor * level for _, level in self.limits] + ([0.0, 100.0] if self.is_share else [])

    @property
    def is_named_by_its_share(self) -> bool:
        """Whether the words after its percentage hold its name, which then need not be said again."""
        return f" {self.name} " in f"{self.share or ''} "

    @property
    def label(self) -> str:
        """Its name in a sentence: "wait", or "the share of calls answered in 20 s"."""
        if not self.is_share:
            return self.pooled or self.name
        return f"the share {self.share}" if self.is_named_by_its_share else self.name

    @property
    def heading(self) -> str:
        """For an axis or a column: "wait (minutes)", "% of calls answered in 20 s" or "service (% of calls)"."""
        if not self.is_share:
            return words.heading(self.label, self.unit)
        unit = f"% {self.share}".rstrip()
        return unit if self.is_named_by_its_share else words.heading(self.name, unit)

    def exactly(self, level: float, *, bare: bool = False) -> str:
        """A known level: "7 minutes" or "90%". If it is `bare`, as under a `heading`, it has no unit but "%"."""
        unit = "%" if self.is_share else "" if bare else self.unit
        return words.exactly(self.factor * level, unit)

    def roughly(self, level: float, *, beside: float = 0.0) -> str:
        """Such as "about 8.1 minutes" or "about 88%"."""
        unit = "%" if self.is_share else self.unit
        return words.roughly(self.factor * level, unit, beside=self.factor * beside, marks=self.marks)

    @property
    def unit_of_a_change(self) -> str:
        return _POINTS if self.is_share else self.unit

    def in_brief(self, estimate: Estimate) -> str:
        """Under a `heading`: "4.1 (3.2 to 5.6)" or "91.6% (90.8% to 92.4%)"."""
        return self._with_interval(estimate, "", None)

    def change_in_brief(self, change: Estimate) -> str:
        """Such as "+4.1 (+3.2 to +5.6)". That of a share is in percentage points, and says so."""
        return words.with_interval(self._scaled(change), _POINTS if self.is_share else "", signed=True)

    def stated(self, estimate: Estimate, confidence: float) -> str:
        """With its name: "wait: 4.1 minutes (95% interval...)" or "91.6% of calls answered (95% interval...)"."""
        figures = self._with_interval(estimate, self.unit if self.share is None else self.share, confidence)
        return figures if self.is_named_by_its_share and not math.isnan(estimate.mean) else f"{self.label}: {figures}"

    def limit(self, side: str, level: float) -> str:
        """Such as "wait at most 7", or "at least 90% of calls answered in 20 s"."""
        if not self.is_share:
            return f"{self.name} {side} {level:g}"
        limit = f"{side} {self.exactly(level)} {self.share}".rstrip()
        return limit if self.is_named_by_its_share else f"{self.name} {limit}"

    def reworded(self, text: str) -> str:
        """The text with this output's limits, as a result stores them, in the words of `limit`."""
        for side, level in self.limits if self.is_share else ():
            stored = re.escape(f"{self.name} {side} {level:g}")
            text = self.limit(side, level).join(re.split(rf"(?:^|(?<=[('\"])|(?<=[;:] )){stored}(?![\d%e]|\.\d)", text))
        return text

    def _scaled(self, estimate: Estimate) -> Estimate:
        return Estimate(*(self.factor * each for each in astuple(estimate)))

    def _with_interval(self, estimate: Estimate, unit: str, confidence: float | None) -> str:
        if not self.is_share:
            return words.with_interval(estimate, unit, confidence, marks=self.marks)
        scaled = self._scaled(estimate)
        return words.with_interval(scaled, f"% {unit}".rstrip(), confidence, marks=self.marks, digits=_WIDTH_DIGITS)
