"""Another design beside the answer, in a sentence."""

from __future__ import annotations

import heapq
from functools import partial

from attrs import evolve

from sbbcore._result import declared, words
from sbbcore._result.beside import Beside
from sbbcore._result.fields import Fields
from sbbcore._result.quantity import Quantity
from sbbcore._study import Study

_AGREEING = 2  # the factor within which two rough estimates of a change agree
_MOST_CHANGES = 4  # that a sentence names
_MOST_OUTPUTS = 2  # that a sentence names, unless more miss their limits
_IN_DOUBT = "may or may not meet the limits"
# How the verdicts start that weigh the cost and the outputs together.
_ON_BALANCE = ("is better", "is worse", "is just", "seems better", "seems worse", "did just", "shows no")


class Alternative(Beside):
    """The design at `point`, beside the answer of a result. `str` says it in a sentence.

    The figures come from the observations of the result's `study`, or from those of a `later` one of the same problem,
    whose length was fixed beforehand. Unless the study is exact they are estimates, and no part of the guarantee. Runs
    that also chose the answer tend to flatter it.

    Where the study has a verdict of its own on the design, the sentence follows that: the comparison with the start on
    the value's runs, a failed test of the limits, or the guarantee. Otherwise it gives a direction, a level or a
    verdict only where the runs show it beyond their noise, and never against a declared direction.
    """

    def __str__(self) -> str:
        return f"{self.name} {self.effects}"

    def __repr__(self) -> str:
        return f"<Alternative: {words.printable(self.name)}>"

    @property
    def name(self) -> str:
        """Such as "nurses = 3 instead of 4"."""
        named = [
            f"{name} = {words.setting(value)} instead of {words.setting(answers)}"
            for name, (value, answers) in list(self.changes.items())[:_MOST_CHANGES]
        ]
        if len(self.changes) > _MOST_CHANGES:
            named.append(words.count(len(self.changes) - _MOST_CHANGES, "more change"))
        return " with ".join(filter(None, [named[0], words.listed(named[1:])])) if named else "the answer"

    @property
    def effects(self) -> str:
        """The rest of the sentence, such as "saves 300 and raises wait to about 14 minutes."."""
        if not self._problem.space.allows(self.point):
            return "breaks a constraint."
        if self._has_failed:
            return "failed or proved infeasible."
        if not self.runs:
            return "was not run."
        phrases = [*self._cost_phrases(), *map(self._output_phrase, self._telling_outputs())]
        verdict = self._verdict()
        if not phrases:
            return f"{verdict or ('changes nothing' if self._study.exact else 'shows no clear change')}."
        if not verdict:
            return f"{words.listed(phrases)}."
        is_on_balance = verdict.startswith(_ON_BALANCE)
        return f"{words.listed(phrases)}. {'In all it' if is_on_balance else 'It'} {verdict}."

    def _cost_phrases(self) -> list[str]:
        if not self.extra_cost:
            return []
        amount = words.price(abs(self.extra_cost), self._result.cost_unit)
        return [f"adds {amount} to the cost" if self.extra_cost > 0 else f"saves {amount}"]

    def _telling_outputs(self) -> list[str]:
        """The few that a sentence names, in the result's order. Every output that misses a limit is among them."""
        is_the_objective = list(self.outputs) == ["value"] and self._problem.cost is None and not self._problem.limits
        if is_the_objective:
            return []
        changed = list(self._shifts)
        missed = [name for name in changed if _is_named_in(self._clear_misses, name)]
        if not self._study.exact and not self._shared_rows[0]:  # the rest may differ by nothing but their luck
            weighted = {self._problem.output_of(name) for name, _ in self._problem.goal.weights}
            changed = [name for name in changed if name in weighted or _is_named_in(self._result.limits, name)]
        if any(name in self._result.units for name in changed):  # the user has shown which outputs are for readers
            limits = self._result.limits
            changed = [name for name in changed if name in self._result.units or _is_named_in(limits, name)]

        def importance(name: str) -> tuple[bool, bool, float]:
            shift = abs(self._shifts[name].mean)
            relative_shift = shift / (abs(self.outputs[name]) + shift)
            return name in missed, name in self._problem.outputs, relative_shift

        named = heapq.nlargest(max(_MOST_OUTPUTS, len(missed)), changed, key=importance)
        return [name for name in changed if name in named]

    def _output_phrase(self, name: str) -> str:
        level, shift = self._quoted_levels.get(name, self.outputs[name]), self._shifts[name].mean
        answers = self._result.outputs[name].mean
        quantity = quantity_of(self._result, self._study, name)
        action = f"{'raises' if shift > 0 else 'lowers'} {quantity.label}"
        if self._study.exact:
            return f"{action} to {quantity.exactly(level)}"
        if abs(shift) < _AGREEING * self._shifts[name].margin:  # a shift that only just shows is mostly overstated
            return action
        # The answer's printed level comes from other runs. This one stands beside it only if it tells the same story.
        is_apart = self._level(level - answers, partial(self._output_values, name)).side != 0
        if is_apart and 1 / _AGREEING <= (level - answers) / shift <= _AGREEING:
            return f"{action} to {quantity.roughly(level, beside=answers)}"
        return f"{action} by {words.roughly(quantity.factor * abs(shift), quantity.unit_of_a_change)}"

    def _verdict(self) -> str:
        """Nothing where the cost has said it all."""
        if misses := self._clear_misses:
            verb = "misses" if self._study.exact else "seems to miss"
            return f"{verb} the limit{'s' if len(misses) > 1 else ''} ({self._result.limits_in_words(misses)})"
        if self.point in self._study.rejected:
            return self._study.rejected[self.point]
        if not self._study.exact and self.is_denied(-(self.loss or 0.0)):
            return self._verdict_of_the_guarantee()
        if self._problem.goal.weights:
            return self._verdict_on_the_objective()
        if self.extra_cost >= 0 or self._study.exact:
            return ""
        return "seems to meet the limits too" if self.meets_limits else _IN_DOUBT

    def _verdict_on_the_objective(self) -> str:
        loss = self.loss_estimate
        if loss is None:
            return "was not run beside the answer"
        side = "worse" if loss.mean > 0 else "better"
        if self._study.exact:
            amount = words.exactly(abs(loss.mean), self._result.cost_unit)
            return f"is {side} by {amount}" if loss.mean else "is just as good"
        if not loss.mean:
            return "did just as well"
        goal = self._problem.goal
        is_shown = loss.low > 0 or loss.high < 0
        way = 1 if loss.mean > 0 else -1
        is_possible = declared.of_measure(self._problem, goal, self._answer, self.point) in (None, way)
        if not is_possible or not (is_shown or self._paired_shift(goal).side):
            return "shows no clear gain or loss"
        amount = f"{side} by {words.roughly(abs(loss.mean), self._result.cost_unit)}"
        verdict = f"is {amount}" if is_shown else f"seems {amount}, which may be chance"
        return verdict if loss.mean > 0 or self.meets_limits else f"{_IN_DOUBT}. If it does, it {verdict}"

    def _verdict_of_the_guarantee(self) -> str:
        if not self._problem.goal.weights:
            return "misses a limit, by the guarantee"
        most = words.rounded_up(self._most_gain, self._result.cost_unit)
        gain = f"gains at most {most}" if self._most_gain else "gains nothing"
        return f"{gain}{' or misses a limit' if self._problem.limits else ''}, by the guarantee"


def quantity_of(result: Fields, study: Study | None, name: str) -> Quantity:
    """Only the study knows that an output is a ratio or a quantile."""
    output = study.problem.outputs.get(name) if study else None
    return evolve(Fields.quantity(result, name), pooled=output.described(name) if output else "")


def _is_named_in(limits: list[str], output: str) -> bool:
    return any(limit.startswith((f"{output} at most ", f"{output} at least ")) for limit in limits)
