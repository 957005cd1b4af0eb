"""One frozen answer, judged on a fresh stream against every subset that could beat it.

Why the gap is valid:

1. The answer is fixed before the stream is drawn, so these replications did not choose it.
2. A subset's bound has a mean of at most the subset's best value. So the paired difference, the answer minus the
   bound, has a mean of at least what any design of the subset gains on the answer.
3. The gap is the largest upper confidence bound of these differences. It is too small only if the one subset that
   holds the optimum has a confidence bound that is too low. No other subset needs a share of the error probability.
4. Which subset that is changes as boxes are split. But how a box splits is decided by search data alone, so the chain
   of ever smaller boxes round the optimum is fixed beforehand too, and δ is shared out along it.
5. A confidence bound holds at every look, or else δ is shared among looks whose lengths were planned beforehand. So a
   schedule may observe, split and stop in any order, on any evidence.

The same goes for a local gap, with the best neighbour in place of the optimum. With limits there are two more ways to
fail, and each has its share: the answer is wrongly confirmed to meet them (see confirmation.py), or the optimum's
subset is wrongly found to miss one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.comparison import Comparison
from sbbcore._certificate.confirmation import Confirmations, limit_samples
from sbbcore._certificate.context import Context
from sbbcore._certificate.intervals import Evidence, Reading
from sbbcore._certificate.shares import OVERVIEW_SHARE
from sbbcore._plugins.messages import Bound, Query, Sample, Source
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point, Subset
from sbbcore._tree.bounding import Look, gain, level

_TINY = 1e-100  # keeps a standard error of 0 out of a denominator


class Certificate:
    """Judges the `answer` by its `comparisons`: with all designs if the `scope` is global, or with its neighbours.

    `subsets` gives each comparison's first batch size. Those `ruled_out` were shown to miss a limit by an earlier
    certificate, which has paid for that error.
    """

    def __init__(
        self,
        context: Context,
        answer: Point,
        attempt: Attempt,
        subsets: Mapping[Subset, int],
        stream: str,
        confirmations: Confirmations,
        ruled_out: Mapping[Subset, Evidence],
    ) -> None:
        self._context = context
        self._problem = problem = context.problem
        self._attempt = attempt
        self._confirmations = confirmations
        self._ruled_out = ruled_out
        self.answer = answer
        self.scope: str = attempt.scope
        self.stream = stream
        self.plan = attempt.plan
        self.rivals = attempt.rivals
        self.comparisons: dict[Comparison, None] = {}
        self._test, self._whole_delta = confirmations.begin(answer, stream, attempt)
        ways_to_clear = bool(problem.goal.weights) + bool(problem.limits)
        self._delta = self._whole_delta / ways_to_clear
        self._pilots = {measure: context.gateway.observations.pilot(answer, measure) for measure in problem.measures}

        first = [
            Comparison(subset, size, plan=self.plan, enlarges=attempt.enlarges) for subset, size in subsets.items()
        ]
        if attempt.start == "overview" and context.partition.root is not None:
            parts = [evolve(each, weight=1 - OVERVIEW_SHARE) for each in first]
            first = [Comparison(context.partition.root, weight=OVERVIEW_SHARE, parts=parts, plan=self.plan)]
        self._enter(first)

    @property
    def confirmed(self) -> bool:
        """Whether the answer is shown to meet the limits, by this certificate or an earlier one."""
        return self._confirmations.holds_for(self.answer)

    @property
    def gap(self) -> float:
        """The widest of the comparisons' gaps. It is infinite until the answer is confirmed."""
        has_no_rivals = self.scope != "global" and not self.comparisons
        if not self.confirmed or has_no_rivals:
            return math.inf
        return max([0.0, *(comparison.gap for comparison in self.comparisons)])

    def gap_against(self, points: Sequence[Point]) -> float:
        """The gap of a global certificate against these designs only. The argument holds for the best of them too."""
        if not self.confirmed or self._ruled_out:  # what earlier certificates showed holds for the optimum only
            return self.gap
        positions = np.array(points)
        for comparison in sorted(self.comparisons, key=lambda each: -each.gap):
            if comparison.gap <= 0:
                break
            inside = (positions >= comparison.subset.low) & (positions <= comparison.subset.high)
            if inside.all(axis=1).any():
                return comparison.gap
        return 0.0

    def scenarios(self) -> tuple[float, float]:
        """How many the answer has met, and the least observed design that a rival was judged by.

        All streams count, since a jump that was met anywhere widens the gap.
        """
        observations = self._context.gateway.observations
        own = observations.count(self.answer)
        fewest = math.inf
        for sample in (each._evidence.sample for each in self.comparisons if each._evidence is not None):
            rival = sample.source.rival if sample.source else None
            judged = len(sample.values) * sample.batch
            own = max(own, judged if self._problem.goal.weights else 0)
            fewest = min(fewest, judged if rival is None else observations.count(rival))
        return own, fewest

    def confirm(self, count: int) -> list[Reading]:
        """Read the answer's limits on so many replications."""
        runs = Runs(self.answer, 0, count, self.stream)
        samples = limit_samples(self._context, runs, self._pilots, planned=bool(self.plan))
        return self._confirmations.read(self._test, runs, samples, self.plan.share(count) if self.plan else 1.0)

    def needs(self, comparison: Comparison, batches: int) -> list[Runs] | None:
        """The simulations behind a look at so many batches; None if no provider can bound the subset."""
        look = self._look(comparison, batches)
        if self._problem.goal.weights:
            is_observable = look.goal.valid
            own = [look.goal.query.runs(self.answer)]
        else:  # the cost alone is known without a look
            is_observable = any(provider is not self._context.bounds.trivial for provider in look.goal.providers)
            own = []
        if is_observable or any(limit.valid for limit in look.limits):
            return own + look.needs
        return None

    def observe(self, looks: Mapping[Comparison, int]) -> None:
        """Judge each of these comparisons on its first so many batches."""
        shares = {each: each.plan.share(batches) if each.plan else 1.0 for each, batches in looks.items()}
        needed = [self.needs(comparison, batches) or () for comparison, batches in looks.items()]
        self._context.gateway.run(runs for needs in needed for runs in needs)
        for comparison, batches in looks.items():
            delta = self._delta * comparison.share * shares[comparison]
            self._judge(comparison, self._look(comparison, batches), delta)

    def split(self, comparison: Comparison) -> list[Comparison]:
        """Put the pieces of a box in its place. A box that cannot be observed has used none of the chain's delta."""
        pieces = [evolve(part) for part in comparison.parts]
        if not pieces:
            has_used_share = comparison.batches > 0 or self.needs(comparison, 1) is not None
            for subset in self._context.partition.pieces(comparison.subset):
                piece = self._successor(comparison, subset, 1 if subset.is_point else comparison.size)
                piece.depth += has_used_share
                if not self._shares_runs(piece, comparison):
                    piece.plan = self.plan
                if (
                    has_used_share and comparison.plan is not None and comparison.plan.final
                ):  # it took all that the chain had
                    piece.weight = 0.0
                pieces.append(piece)
        return self._enter(pieces, comparison)

    def enlarge(self, comparison: Comparison) -> Comparison:
        """Try a box again, with batches of twice the size."""
        larger = self._successor(comparison, comparison.subset, 2 * comparison.size)
        larger.doublings += 1
        larger.parts = comparison.parts
        has_taken_all = comparison.subset.is_point or (comparison.plan is not None and comparison.plan.final)
        if has_taken_all or not self._attempt.enlarges:
            larger.weight = 0.0
        return self._enter([larger], comparison)[0]

    def _shares_runs(self, piece: Comparison, box: Comparison) -> bool:
        """Whether the piece is bounded by the very runs that the box is, so that the box's lengths are free to it."""
        return set(self.needs(piece, 1) or ()) <= set(self.needs(box, 1) or ())

    def _successor(self, former: Comparison, subset: Subset, size: int) -> Comparison:
        return Comparison(
            subset,
            size,
            weight=former.weight,
            depth=former.depth,
            doublings=former.doublings,
            plan=former.plan,
            enlarges=self._attempt.enlarges,
        )

    def _enter(self, comparisons: list[Comparison], former: Comparison | None = None) -> list[Comparison]:
        """Put these in the former's place. What was shown of a box holds for its pieces."""
        for comparison in comparisons:
            comparison.plan = self._attempt.plans.get(comparison.subset, comparison.plan)
            comparison.gap = self._known_gap(comparison.subset)
            if comparison.subset in self._ruled_out:
                _narrow(comparison, -math.inf, self._ruled_out[comparison.subset])
            if former is not None:
                _narrow(comparison, former.gap, former._evidence)
        # The new ones enter first, lest an interrupt find a hole in the partition.
        self.comparisons |= dict.fromkeys(comparisons)
        if former is not None:
            del self.comparisons[former]
        return comparisons

    def _known_gap(self, subset: Subset) -> float:
        """What holds without simulation: a goal that is all cost has no noise, and the answer ties with itself."""
        least_cost = None if self._problem.goal.weights else self._problem.least_cost(subset)
        if least_cost is not None:
            return self._problem.cost_at(self.answer) - least_cost
        return 0.0 if subset == Subset(self.answer, self.answer) else math.inf

    def _look(self, comparison: Comparison, batches: int) -> Look:
        return self._context.bounds.look(comparison.subset, self.stream, range(batches), comparison.size)

    def _own(self, query: Query) -> Bound:
        """The answer's own values, in the query's batches."""
        return self._context.bounds.trivial.plugin.bound(evolve(query, subset=Subset(self.answer, self.answer)))

    def _judge(self, comparison: Comparison, look: Look, delta: float) -> None:
        """Providers, and limits, have equal parts of delta, since the best of them is taken."""
        query = look.goal.query
        own = self._own(query)
        if level(own) == math.inf:  # the answer itself has failed
            return
        planned = comparison.plan is not None
        bounds = look.goal.answers()
        advantages = [self._compare(own, bound, query, delta / len(bounds), planned=planned) for bound in bounds]
        slacks = [
            self._compare(None, bound, limit.query, delta / len(look.limits) / len(limit.providers), planned=planned)
            for limit in look.limits
            for bound in limit.answers()
        ]
        comparison.batches = query.stop
        comparison.gain = gain(max(bounds, key=level)) if bounds else 0.0
        comparison.advantage = min((each.reading for each in advantages), key=lambda each: each.mean, default=Reading())
        comparison.slack = min((each.reading for each in slacks), key=_standardised, default=Reading())
        for advantage in advantages:
            _narrow(comparison, advantage.reading.upper, advantage)
        for slack in slacks:
            if slack.reading.upper < 0:  # no design of the subset meets the limit
                _narrow(comparison, -math.inf, slack)

    def _compare(self, own: Bound | None, bound: Bound, query: Query, delta: float, *, planned: bool) -> Evidence:
        """The paired differences, batch by batch, so that shared noise cancels. A limit's bound is compared with 0."""
        if math.isinf(level(bound)):
            return Evidence(Sample(-bound.values), delta, Reading(-level(bound), 0.0, -level(bound)))
        pilot = self._pilots[query.measure]
        paired_with = None if own is None else self.answer
        source = bound.point and Source(self._context.gateway.observations, query.measure, paired_with, bound.point)
        if own is None:
            own = Bound(np.zeros(query.stop), range=(0.0, 0.0))
            pilot = -pilot
        else:
            pilot = np.append(pilot, -pilot)  # the goal's noise enters a difference with both signs
        ends = None
        if own.range and bound.range:
            ends = own.range[0] - bound.range[1], own.range[1] - bound.range[0]
        met = float(np.abs(own.values - own.values.mean()).max())
        sample = Sample(own.values - bound.values, ends, pilot, query.size, planned, met, source or None)
        return self._context.intervals.read(sample, delta)

    def _read_again(self) -> None:
        """Widen the gaps that rest on an allowance for rare events which later observations have shown too small."""
        uppers: dict[Evidence, float] = {}
        for comparison in self.comparisons:
            evidence = comparison._evidence
            if evidence is None or evidence.sample.source is None:
                continue
            if evidence not in uppers:
                uppers[evidence] = self._context.intervals.read_again(evidence)
            is_about_the_goal = evidence.sample.source.measure == self._problem.goal
            if is_about_the_goal:
                comparison.gap = min(max(comparison.gap, uppers[evidence]), self._known_gap(comparison.subset))
            elif uppers[evidence] >= 0:
                comparison.gap = self._known_gap(comparison.subset)
                comparison._evidence = None

    def _shown_to_miss_a_limit(self) -> dict[Subset, Evidence]:
        cleared = (each for each in self.comparisons if each.gap == -math.inf)
        return {each.subset: each._evidence for each in cleared if each._evidence is not None}


def _narrow(comparison: Comparison, gap: float, evidence: Evidence | None) -> None:
    if gap < comparison.gap:
        comparison.gap = gap
        comparison._evidence = evidence


def _standardised(reading: Reading) -> float:
    return reading.mean / (reading.error + _TINY)
