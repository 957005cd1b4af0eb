"""Whether the seed, and nothing else, decides a replication. Seeding from outside often fails without a sound.

Runs are repeated under watch. Two faults make the means those of another model, and are refused:

- Frozen noise: a generator gives the same draws under two seeds, and other draws would change the outputs. Both must be
  shown, since many sound models make a generator from a default seed and then replace it.
- Kept state: a run does not repeat, even when every generator is put back as it was.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import asdict, define, evolve, field

import sbbcore as sbb
from sbbplugins.samplers._outputs import quantiles_of

from ._generators import UNSTEERED, Steering
from ._independence import is_serially_dependent
from ._model_state import snapshot
from ._own_runs import Run, designs_run, earliest_run, far_apart, first_and_last, runs_of
from ._probe import Call, Probe, probe

HOW = "Draw all randomness from the `rng` or `seed` that the objective takes as its second parameter"
_ROUNDING = 1e-9  # relative: threads may sum in another order
_SURVEY_SHARE = 0.05  # of the run, and no more than so many calls:
_MOST_SURVEYED = 100
# Frozen draws may show in the outputs only now and then, as a demand does that seldom exceeds the stock. So many
# shifts find those that show one time in ten with a chance of 96%.
_MOST_SHIFTS = 32
_SHIFT = 1009  # numbers that the first shift skips: a prime, so that no pattern in the draws is kept
_MOST_NAMED = 3

_Label = tuple[int, int]  # a variable's axis, and a position


@define
class _Findings:
    """As a checkpoint can hold them. Generators were made at these `places` in the model's code, and were found under
    two seeds in the states whose digests are `suspects`."""

    remark: str | None = None
    has_drawn: bool | None = None
    places: list[str] = field(factory=list)
    suspects: list[str] = field(factory=list)
    shifts: int = 0


class ModelCheck:
    """Make it before the study's first run. Its methods raise `sbb.Refuted`, and their calls count in the budget."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._labels = {
            (axis, position): (f"{variable.name} = {label!r:.60}", label)
            for axis, variable in enumerate(study.problem.space.variables)
            for position, label in enumerate(() if variable.ordered else variable.values[:_MOST_SURVEYED])
        }
        self._untouched = snapshot({"": study.sampler, **self._named(self._labels)})
        self._unchecked = set(self._labels)
        self._surveyed = 0
        self._found = _Findings()

    @property
    def remark(self) -> str | None:
        """A sentence, if the model's randomness is sound but not the seed's."""
        return self._found.remark

    @property
    def ignores_the_seed(self) -> bool:
        return self._found.has_drawn is False

    def at(self, designs: Sequence[sbb.Point]) -> None:
        """Repeat two runs of each design. Where that raises a suspicion, two more calls test it."""
        self._unchecked.difference_update(*map(enumerate, designs))
        if designs and self._study.gateway.left > 2 * len(designs):
            self._once(partial(self._repeat, [run for each in designs for run in first_and_last(each, self._study)]))

    def at_the_end(self, answer: sbb.Point) -> None:
        """A setting that one design leaves behind may stay, and then only the runs before it come out otherwise. So the
        study's earliest run is repeated, and the answer's last. Generators that are new at the answer take a pair."""
        runs = earliest_run(self._study) + runs_of(answer, self._study)[-1:]
        if runs and self._study.gateway.left > len(runs):
            known = len(self._found.places)
            self._once(partial(self._repeat, runs))
            if len(self._found.places) > known:
                self.at([answer])

    def survey(self) -> None:
        """Check other designs that have been run: for their labels, which often choose a branch of the model's code,
        and for a suspect generator's effect on them."""
        study = self._study
        began = study.gateway.spent
        allowance = min(_SURVEY_SHARE * study.capacity, _MOST_SURVEYED) - self._surveyed
        allowance = min(allowance, study.gateway.left / 3)  # at the end, the value needs the rest
        designs = designs_run(study) if self._unchecked or self._found.suspects else []
        with_new_labels: list[sbb.Point] = []
        for design in designs:
            if 2 * len(with_new_labels) + 2 <= allowance / 2 and not self._unchecked.isdisjoint(enumerate(design)):
                with_new_labels.append(design)
                self._unchecked.difference_update(enumerate(design))
        self.at(with_new_labels)
        shifts = int(min(allowance - (study.gateway.spent - began), _MOST_SHIFTS - self._found.shifts))
        if designs and self._found.suspects and shifts > 0:
            self._once(partial(self._shift, far_apart(designs, shifts, study)))
        self._surveyed += study.gateway.spent - began
        self.conclude()

    def conclude(self) -> None:
        """State that cannot be seen, as in a file, may still show in the runs."""
        if self.remark is not None and is_serially_dependent(self._study):
            raise _keeps_state("each run's outputs follow on from those of the one before")

    def _once(self, step: Callable[[], None]) -> None:
        """A resumed study does not repeat a step that was passed."""

        def passed() -> dict[str, Any]:
            step()
            return asdict(self._found)

        gateway = self._study.gateway
        self._found = _Findings(**gateway.recall(("model check", gateway.spent, self._study.options.retries), passed))

    def _repeat(self, runs: Sequence[Run]) -> None:
        """The runs come in pairs."""
        probes = self._probe((run, UNSTEERED) for run in runs)
        found = self._found
        found.places = sorted({*found.places, *(draw.place for each in probes for draw in each.draws if draw.place)})
        found.has_drawn = found.has_drawn or any(each.used_seed or each.advanced for each in probes)
        differing = self._differing(runs, probes)
        if differing:
            self._explain(differing[:2])
        for first in range(0, len(runs) - 1, 2):
            pair = runs[first : first + 2]
            has_two_seeds = len({(run.stream, run.replication) for run in pair}) == 2
            suspects = probes[first].seeded & probes[first + 1].seeded if has_two_seeds else set()
            if not suspects.issubset(found.suspects):
                found.suspects = sorted(suspects.union(found.suspects))
                self._shift(pair)

    def _shift(self, runs: Sequence[Run]) -> None:
        """Give the suspects other draws. If a run then differs, it is tried again with all other generators held as
        they were, since a constant that only goes into their seeds does no harm."""
        shifts = [
            Steering((), {*self._found.suspects}, _SHIFT * (self._found.shifts + 1 + number))
            for number in range(len(runs))
        ]
        self._found.shifts += len(runs)
        for run, shift, tried in zip(runs, shifts, self._probe(zip(runs, shifts, strict=True)), strict=False):
            is_cleared = run.row is not None and not self._differs(run, tried)
            if is_cleared or self._study.gateway.left < 3:
                continue
            (plain,) = self._probe([(run, UNSTEERED)])
            held, shifted = self._probe([(run, Steering(plain.draws)), (run, evolve(shift, earlier=plain.draws))])
            if self._agree(plain.outputs, held.outputs) and not self._agree(plain.outputs, shifted.outputs):
                raise _frozen_noise([draw.place for draw in plain.draws if draw.digest in self._found.suspects])
            return  # once is enough for a model whose every run a shift changes

    def _explain(self, differing: Sequence[tuple[Run, Probe]]) -> None:
        """Fresh randomness from elsewhere keeps replications independent. What one run leaves for the next does not."""
        options = self._study.options
        first_run, first = differing[0]
        replayed = self._probe((run, Steering(each.draws)) for run, each in differing)
        repeated = self._probe((run, UNSTEERED) for run, _ in differing)
        is_replayed, is_repeated = (
            all(self._agree(each.outputs, again.outputs) for (_, each), again in zip(differing, probes, strict=False))
            for probes in (replayed, repeated)
        )
        is_explained_by_generators = is_replayed and not is_repeated
        if not is_explained_by_generators:
            if grown := first.after.grown_since(self._untouched):
                raise _keeps_state(f"{_names(grown)} grows from run to run")
            if changed := first.after.changed_since(self._untouched):
                raise _keeps_state(f"{_names(changed)} changes from run to run")
            if repeated and is_repeated and self._never_ties(first_run.design):
                raise _keeps_state("a run gives other outputs now than it did at first")
        kept = _names(first.advanced)
        source = f"It draws from {kept}" if kept else "It seems to use an unseeded generator"
        if kept and options.workers not in (None, 1):
            raise sbb.Refuted(f"each worker would draw the same numbers from its own copy of {kept}. {HOW}.")
        if options.retries:
            raise sbb.Refuted(
                f"`retries` needs a model that repeats under its seed. {source}, so a try that raised would get other "
                f"draws, and the scenarios that make it raise would drop out of every mean. {HOW}."
            )
        self._found.remark = (
            "The model gave different outputs for the same design and seed, so the run cannot be repeated, and designs "
            f"cannot share random numbers. {source}. {HOW}."
        )

    def _probe(self, runs: Iterable[tuple[Run, Steering]]) -> list[Probe]:
        """None at all, if the budget has no room for them."""
        study = self._study
        calls = [
            Call(
                study.problem.space.decode(run.design),
                self._named(enumerate(run.design)),
                sbb.Replication(study.reused.root, run.stream, run.replication),
                steering,
            )
            for run, steering in runs
        ]
        watched = partial(probe, quantiles=quantiles_of(study.problem), retries=study.options.retries)
        return study.gateway.map(watched, calls) if len(calls) <= study.gateway.left else []

    def _named(self, labels: Iterable[_Label]) -> dict[str, Any]:
        return dict(self._labels[each] for each in labels if each in self._labels)

    def _differing(self, runs: Sequence[Run], probes: Sequence[Probe]) -> list[tuple[Run, Probe]]:
        return [(run, each) for run, each in zip(runs, probes, strict=False) if self._differs(run, each)]

    def _differs(self, run: Run, again: Probe) -> bool:
        observations = self._study.gateway.observations
        return run.row is not None and not self._agree(observations.outputs_in(run.row), again.outputs)

    def _agree(self, one: Mapping[str, float], other: Mapping[str, float]) -> bool:
        """In the declared outputs. The quantile of no values is NaN."""
        ones, others = ([each.get(name, math.nan) for name in self._study.problem.outputs] for each in (one, other))
        return np.allclose(ones, others, rtol=_ROUNDING, atol=0, equal_nan=True)

    def _never_ties(self, design: sbb.Point) -> bool:
        """Whether some output is a fraction that differs in every run. It then does not repeat by chance."""
        rows = [run.row for run in runs_of(design, self._study) if run.row is not None]
        columns = (self._study.gateway.observations.columns[name] for name in self._study.problem.outputs)
        return any(len({column[row] for row in rows if column[row] % 1}) == len(rows) > 2 for column in columns)


def _keeps_state(cause: str) -> sbb.Refuted:
    return sbb.Refuted(
        f"the model keeps state between calls: {cause}. So its replications are not independent, and what it gives for "
        "one design depends on those before. Create that state anew inside the objective, or reset it there."
    )


def _frozen_noise(places: Sequence[str | None]) -> sbb.Refuted:
    where = " and ".join(list(dict.fromkeys(filter(None, places)))[:_MOST_NAMED])
    return sbb.Refuted(
        f"a generator gets the same seed or state in every replication{where and f', at {where}'}, and its draws "
        f"change the outputs. The study would be of those draws alone. {HOW}. If they are meant to be fixed, as a "
        "layout is, draw them once, outside the objective."
    )


def _names(names: Sequence[str]) -> str:
    return " and ".join(f"`{name}`" for name in names[:_MOST_NAMED])
