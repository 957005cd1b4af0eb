"""Whether the seed, and nothing else, decides a replication. Seeding from outside often fails without a sound.

Runs are repeated under watch. Two faults make the means those of another model, and are refused:

- Frozen noise: a generator gives the same draws under two seeds, and other draws would change the outputs. Both must be
  shown, since many sound models make a generator from a default seed and then replace it.
- Kept state: a run does not repeat, even when every generator is put back as it was. Or it rests on a setting that an
  earlier run has left behind, and changes when that is put back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from attrs import asdict, define, field

import sbbcore as sbb

from ._generators import UNSTEERED, Steering
from ._independence import is_serially_dependent
from ._model_state import Snapshot, snapshot
from ._own_runs import Run, designs_run, earliest_run, far_apart, first_and_last, runs_of
from ._probe import Probe
from ._replay import Replay

HOW = "Draw all randomness from the `rng` or `seed` that the objective takes as its second parameter"
_SURVEY_SHARE = 0.05  # of the run, and no more than so many calls:
_MOST_SURVEYED = 100
# Frozen draws may show in the outputs only now and then, as a demand does that seldom exceeds the stock. So many
# shifts find those that show one time in ten with a chance of 96%. A longer run claims to cover rarer events, and so it
# goes on shifting in a share of its calls.
_FIRST_SHIFTS = 32
_SHIFTED_SHARE = 0.03
_SHIFT = 1009  # numbers that the first shift skips: a prime, so that no pattern in the draws is kept
# Designs far apart, of which some are likely not to make a setting themselves. They are run whether or not a setting is
# known, since that depends on what a process ran before, and the course of a seeded study must not.
_RESETS = 4
_MOST_UNMET = 3  # designs in each survey, at four calls each
_MORE_REPEATS = 6  # an output that is 0 in half of the runs then passes for fixed once in 128 times
_MOST_NAMED = 3


@define
class _Findings:
    """As a checkpoint can hold them. Generators were made at these `places` in the model's code, and were found under
    two seeds in the states whose digests are `suspects`. The `settings` have other values than before the study."""

    remark: str | None = None
    has_drawn: bool | None = None
    has_unseen_noise: bool = False
    places: list[str] = field(factory=list)
    suspects: list[str] = field(factory=list)
    shifts: int = 0
    settings: list[str] = field(factory=list)
    resets: int = 0


class ModelCheck:
    """Make it before the study's first run. Its methods raise `sbb.Refuted`, and their calls count in the budget."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._replay = Replay(study)
        self._untouched = snapshot({"": study.sampler, **self._replay.named(self._replay.labels)})
        self._unchecked = set(self._replay.labels)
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
        """Repeat two runs of each design. Where that raises a suspicion, a few more calls test it."""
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
        and for the effect on them of a setting that was left behind, or of a suspect generator."""
        study = self._study
        began = study.gateway.spent
        allowance = min(_SURVEY_SHARE * study.capacity, _MOST_SURVEYED) - self._surveyed
        allowance = min(allowance, study.gateway.left / 3)  # at the end, the value needs the rest
        is_needed = self._unchecked or self._found.suspects or self._found.resets < _RESETS
        designs = designs_run(study) if is_needed else []
        with_new_labels: list[sbb.Point] = []
        for design in designs:
            if 2 * len(with_new_labels) + 2 <= allowance / 2 and not self._unchecked.isdisjoint(enumerate(design)):
                with_new_labels.append(design)
                self._unchecked.difference_update(enumerate(design))
        self.at(with_new_labels)
        resets = int(min(allowance - (study.gateway.spent - began), _RESETS - self._found.resets))
        if designs and resets > 0:
            self._once(partial(self._reset, far_apart(designs, resets, study)))
        first_shifts = min(allowance - (study.gateway.spent - began), _FIRST_SHIFTS - self._found.shifts)
        later_shifts = min(_SHIFTED_SHARE * began - self._found.shifts, study.gateway.left / 3)
        shifts = int(max(first_shifts, later_shifts))
        if designs and self._found.suspects and shifts > 0:
            self._once(partial(self._shift_elsewhere, far_apart(designs, shifts, study)))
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
        """The runs come in pairs. The settings are put back for them, which changes no run that makes its own."""
        found = self._found
        probes = self._replay.make(((run, UNSTEERED) for run in runs), self._as_at_first(found.settings))
        found.places = sorted({*found.places, *(place for each in probes for place in each.seeded.values() if place)})
        found.settings = sorted(
            {*found.settings, *(name for each in probes for name in self._left_behind(each.before, each.after))}
        )
        states = {frozenset(digest for digest, place in each.seeded.items() if place) for each in probes}
        is_unseeded = len(states) > 1
        found.has_drawn = found.has_drawn or is_unseeded or any(each.used_seed or each.advanced for each in probes)
        differing = self._replay.differing(runs, probes)
        if differing:
            self._explain(differing[:2])
        for first in range(0, len(runs) - 1, 2):
            pair = runs[first : first + 2]
            has_two_seeds = len({(run.stream, run.replication) for run in pair}) == 2
            suspects = probes[first].seeded.keys() & probes[first + 1].seeded.keys() if has_two_seeds else set()
            if not suspects.issubset(found.suspects):
                found.suspects = sorted(suspects.union(found.suspects))
                self._shift(pair)

    def _left_behind(self, earlier: Snapshot, later: Snapshot) -> set[str]:
        """The settings that the study has changed, and that have stayed so. A counter of calls is none."""
        changed = set(later.changed_since(self._untouched)).difference(later.changed_since(earlier))
        return changed.intersection(self._untouched.settings)

    def _reset(self, runs: Sequence[Run]) -> None:
        self._found.resets += len(runs)
        self._repeat(runs)

    def _as_at_first(self, names: Iterable[str]) -> dict[str, object]:
        return {name: self._untouched.settings[name] for name in sorted(names)}

    def _refuse_if_read(self, run: Run, settings: Mapping[str, object]) -> None:
        if settings and self._is_changed_by(run, UNSTEERED, settings):
            raise _keeps_state(f"one run sets {_names(list(settings))}, and a later one reads that")

    def _shift_elsewhere(self, runs: Sequence[Run]) -> None:
        """A design at which no suspect is met may have a fixed seed of its own, as with `default_rng(x["beds"])`."""
        if unmet := self._shift(runs)[:_MOST_UNMET]:
            self._repeat([each for run in unmet for each in first_and_last(run.design, self._study)])

    def _shift(self, runs: Sequence[Run]) -> list[Run]:
        """Give the suspects other draws. Returns the runs that met none of them."""
        shifts = [
            Steering((), {*self._found.suspects}, _SHIFT * (self._found.shifts + 1 + number))
            for number in range(len(runs))
        ]
        self._found.shifts += len(runs)
        probes = self._replay.make(zip(runs, shifts, strict=True))
        unmet = [
            run for run, each in zip(runs, probes, strict=False) if each.seeded.keys().isdisjoint(self._found.suspects)
        ]
        for run, shift, tried in zip(runs, shifts, probes, strict=False):
            is_cleared = run.row is not None and not self._replay.differs(run, tried)
            if is_cleared:
                continue
            if self._is_changed_by(run, shift, {}):
                raise _frozen_noise([tried.seeded[digest] for digest in self._found.suspects if digest in tried.seeded])
            break  # once is enough for a model whose every run a shift changes
        return unmet

    def _is_changed_by(self, run: Run, shift: Steering, settings: Mapping[str, object]) -> bool:
        return not self._found.has_unseen_noise and self._replay.is_changed_by(run, shift, settings)

    def _explain(self, differing: Sequence[tuple[Run, Probe]]) -> None:
        """Fresh randomness from elsewhere keeps replications independent. What one run leaves for the next does not."""
        options = self._study.options
        first_run, first = differing[0]
        self._refuse_if_read(first_run, self._as_at_first(self._found.settings))
        replayed = self._replay.make((run, Steering(each.draws)) for run, each in differing)
        repeated = self._replay.make((run, UNSTEERED) for run, _ in differing)
        is_replayed, is_repeated = (
            all(
                self._replay.agree(each.outputs, again.outputs)
                for (_, each), again in zip(differing, probes, strict=False)
            )
            for probes in (replayed, repeated)
        )
        is_explained_by_generators = is_replayed and not is_repeated
        if not is_explained_by_generators:
            if grown := first.after.grown_since(self._untouched):
                raise _keeps_state(f"{_names(grown)} grows from run to run")
            # Many a sound model sets a global from its design. That is to blame only if putting it back matters.
            settings = self._left_behind(first.after, repeated[0].after) if repeated else set()
            self._refuse_if_read(first_run, self._as_at_first(settings))
            later, earlier = (first.after, self._untouched) if is_repeated else (repeated[0].after, first.after)
            cleared = settings.union(self._found.settings)
            if changed := [name for name in later.changed_since(earlier) if name not in cleared]:
                raise _keeps_state(f"{_names(changed)} changes from run to run")
            if repeated and is_repeated and self._repeats_by_no_chance(first_run, first):
                raise _keeps_state("a run gives other outputs now than it did at first")
            self._found.has_unseen_noise = True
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

    def _repeats_by_no_chance(self, run: Run, again: Probe) -> bool:
        """Some output is a fraction that differs in every run of the design. Yet this one gives the same each time."""
        rows = [each.row for each in runs_of(run.design, self._study) if each.row is not None]
        columns = (self._study.gateway.observations.columns[name] for name in self._study.problem.outputs)
        never_ties = any(len({column[row] for row in rows if column[row] % 1}) == len(rows) > 2 for column in columns)
        more = [(run, UNSTEERED)] * _MORE_REPEATS
        return never_ties and all(self._replay.agree(again.outputs, each.outputs) for each in self._replay.make(more))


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
        "layout or a fitted model with a `random_state` is, make that once, outside the objective."
    )


def _names(names: Sequence[str]) -> str:
    return " and ".join(f"`{name}`" for name in names[:_MOST_NAMED])
