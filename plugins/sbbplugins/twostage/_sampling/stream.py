"""Scenarios by replication: the same for every point and subset, whatever the order in which they are asked for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.uncertainty import Block, Uncertainty, extremes_of, merge_equal_scenarios

from .designs import Design, Independent
from .strata import Strata, Stratified, strata_of

# The size of a page decides which scenarios a seed gives, so stored checkpoints depend on these two.
SCENARIOS_PER_PAGE = 128  # enough to spread the cost of one call of a distribution
NUMBERS_PER_PAGE = 250_000  # 2 MB: long scenarios get shorter pages
NUMBERS_KEPT = 8_000_000  # 64 MB of pages; beyond that the oldest is dropped


class ScenarioStream:
    """The scenarios of every replication. With listed scenarios and no `design`, each replication is the whole list.

    A call of a scipy distribution costs as much as a thousand numbers, so replications are drawn a page at a time.
    A page depends on its key alone, so keeping it or drawing it again makes no difference. If it
    `notes_extremes`, it keeps the `extremes` of its streams: the scenarios in which a datum was least or greatest.
    """

    def __init__(self, uncertainty: Uncertainty, design: Design | None = None) -> None:
        self.uncertainty = uncertainty
        self._listed = uncertainty.scenarios if design is None else None
        self._design = design or Independent()
        self.exact = self._listed is not None
        self.weights = self._design.weights if self._listed is None else self._listed.weights
        scenarios = min(SCENARIOS_PER_PAGE, NUMBERS_PER_PAGE // max(1, uncertainty.size))
        self._page_length = max(1, scenarios // len(self.weights))
        self._pages: dict[tuple[Any, ...], Floats] = {}
        self.notes_extremes = False
        self.extremes = np.zeros((0, uncertainty.size))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pages": {}, "extremes": self.extremes[:0]}

    @property
    def strata(self) -> Strata | None:
        """The strata that it draws from, if it sets a list's extremes apart."""
        return self._design.strata if isinstance(self._design, Stratified) else None

    @property
    def ordinary_scenarios(self) -> int:
        """How many scenarios of a replication are not extremes. Only those average out the ordinary noise."""
        return len(self.weights) - (len(self.strata.extremes) if self.strata else 0)

    def block(self, replication: sbb.Replication) -> Block:
        """The scenarios of one replication."""
        if self._listed is not None:
            return self._listed
        number, line = divmod(replication.index, self._page_length)
        page = self._page(replication.root, replication.stream, number)
        return Block(page[line], self.weights)

    def batch(self, root: int, stream: Any, start: int, stop: int) -> Block:
        """The replications from `start` up to `stop` as one block, whose weighted sum is their mean."""
        if self._listed is not None:
            return self._listed
        count = stop - start
        parts = list(self._parts(root, stream, start, stop))
        data = parts[0] if len(parts) == 1 else np.concatenate(parts)
        weights = np.tile(self.weights / count, count)
        return Block(data.reshape(len(weights), self.uncertainty.size), weights)

    def replications_for(self, scenarios: float) -> int:
        """How many hold so many ordinary scenarios."""
        return math.ceil(scenarios / self.ordinary_scenarios)

    def spread(self, root: int, stream: Any, index: int, scenarios: int) -> Block:
        """One of a stream's independent blocks of so many scenarios. If it has no design of its own and the quantiles
        are known, they form a Latin hypercube: that leaves a block's optimum far less luck to exploit."""
        uncertainty = self.uncertainty
        if self._design != Independent() or uncertainty.from_uniforms is None or not uncertainty.has_quantiles:
            count = self.replications_for(scenarios)
            return merge_equal_scenarios(self.batch(root, stream, index * count, (index + 1) * count))
        rng = sbb.Replication(root, stream, index).rng()
        strata = rng.permuted(np.tile(np.arange(scenarios), (uncertainty.uniforms, 1)), axis=1).T
        data = np.asarray(uncertainty.from_uniforms((strata + rng.random(strata.shape)) / scenarios), float)
        self._note(data)
        return merge_equal_scenarios(Block(data, np.full(scenarios, 1 / scenarios)))

    def draw(self, rng: np.random.Generator, replications: int) -> Floats:
        """The scenarios of so many replications that belong to no stream."""
        return self._design.draw(self.uncertainty, rng, replications)

    def _note(self, data: Floats) -> None:
        if self.notes_extremes:
            self.extremes = extremes_of(np.vstack([self.extremes, data]))

    def mean(self, root: int, stream: Any, start: int, stop: int) -> Floats:
        """The mean scenario of that batch, which is never held in memory whole."""
        if self._listed is not None:
            return self._listed.weights @ self._listed.data
        total = sum(part.sum(axis=0) for part in self._parts(root, stream, start, stop))
        return np.asarray(self.weights @ np.asarray(total) / (stop - start))

    def batch_means(self, query: sbb.Query, study: sbb.Study) -> Floats:
        """The mean scenario of each of a query's batches."""
        root = study.options.seed or 0
        starts = (batch * query.size for batch in range(query.start, query.stop))
        return np.array([self.mean(root, query.stream, start, start + query.size) for start in starts])

    def assumptions(self) -> list[str]:
        """What a claim from this stream rests on, if it samples a list."""
        part = self.uncertainty.listed_part
        if part is None or self.exact:
            return []
        sampled = f"The {len(part.scenarios.weights):,} listed scenarios were sampled."
        if (strata := self.strata) is not None:
            return [
                f"{sampled} The {strata.outlier_count + strata.tail_count:,} with the most extreme data were drawn "
                f"more often: each replication held {len(strata.extremes)} of them, weighted back to their true "
                "probability.",
                "The claim assumes that no rare scenario among the others has an extreme cost.",
            ]
        if strata_of(self.uncertainty) is None:
            return [f"{sampled} The claim assumes that those which the sample missed are like those that it met."]
        return [
            f"{sampled} This run's checkpoint or sampling design does not set the extreme ones apart, so the claim "
            "assumes that those which the sample missed do not matter. A fresh run with the default sampler allows "
            "for them."
        ]

    def _parts(self, root: int, stream: Any, start: int, stop: int) -> Iterator[Floats]:
        """The replications from `start` up to `stop`, page by page."""
        length = self._page_length
        first_page = start // length
        last_page = (stop - 1) // length
        for number in range(first_page, last_page + 1):
            page = self._page(root, stream, number)
            offset = number * length
            yield page[max(0, start - offset) : stop - offset]

    def _page(self, root: int, stream: Any, number: int) -> Floats:
        """One page, indexed by replication, scenario and datum."""
        key = root, stream, number
        page = self._pages.get(key)
        if page is not None:
            return page
        rng = sbb.Replication(root, stream, number).rng()
        page = self._design.draw(self.uncertainty, rng, self._page_length)
        self._note(page)
        page = page.reshape(self._page_length, len(self.weights), self.uncertainty.size)
        page.flags.writeable = False
        is_full = len(self._pages) * page.size >= NUMBERS_KEPT
        if is_full:
            oldest = next(iter(self._pages))
            del self._pages[oldest]
        self._pages[key] = page
        return page


def fresh_stream(uncertainty: Uncertainty) -> ScenarioStream:
    """Independent replications of one scenario each, with the extremes of a list beside it."""
    strata = strata_of(uncertainty)
    return ScenarioStream(uncertainty, Independent() if strata is None else Stratified(Independent(), strata))
