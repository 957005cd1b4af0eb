"""One step of the search: experiment in a region, fit surfaces to it, and move to their best design.

A limit is followed, and not kept away from: the best design has just the room that a test of it will need.
"""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.intervals import CONFIRMING_DELTA
from sbbplugins.schedules import target_gap
from sbbplugins.surfaces import (
    HALF_STEP,
    Aim,
    Floats,
    Ints,
    Region,
    Shortlist,
    Surface,
    has_runs,
    newton_steps,
    points_of,
    ranked,
    shortlist,
)

from ._along_limits import next_region
from ._blocking import is_over
from ._experiments import TRIPLE, Blocks, in_blocks, pairs
from ._reshaping import reshaped

# Triples in a scenario. A limit needs its level, and so many scenarios. A goal needs only differences.
_TRIPLES_UNDER_LIMITS = 1
_TRIPLES = 3
_REACH = 1.3  # radii, so that a region which narrows can still move
_LAST_REACH = 1 / 2  # for a move that no runs will check. With more, PARAMESTI-1 loses a quarter in some seeds
# The nugget's variance, over that of the noise.
_RUGGED = 4  # from here on, a design's first run says all
_UNEVEN = 1 / 4  # from here on, only their own runs can tell close rivals apart
_SLIGHT_DAMPING = np.array([0.05])
_LATE = 0.65  # of the planned runs. Until then no contender is left out of a region that can be mapped
_CLEARLY = 3  # standard errors
_DRAWS = 64  # from the posterior
_EVENTS = 16  # which give a chance to within a quarter
_NEGLIGIBLE = 1 / 4  # of the gap asked for. The rest of it is left for the certificate's noise
_SETTLED_STEPS = 3  # that find nothing better. Where designs lie close together, noise keeps the best moving


class TrustRegion:
    def __init__(self, study: sbb.Study, region: Region) -> None:
        self._study = study
        self._rng = study.rng("trust region")
        self.move_to(region)

    def move_to(self, region: Region) -> None:
        self.region = region
        self._found: Shortlist | None = None
        self._lead: Floats = np.zeros(len(region.centre))
        self._idle_steps = 0
        self._is_selecting = False
        self._centres: dict[sbb.Point, None] = {}

    @property
    def centre(self) -> sbb.Point:
        return tuple(self.region.centre.tolist())

    @property
    def is_settled(self) -> bool:
        return self._idle_steps >= _SETTLED_STEPS

    @property
    def shares_noise(self) -> bool:
        """Whether most of the goal's noise is common to the designs of a scenario."""
        goal = None if self._found is None else self._found.aim.surface.goal
        return goal is not None and goal.noise.common > goal.noise.own

    def experiment(self, runs: float) -> Blocks:
        """Designs that may be the best, each between an antithetic pair whose labels are those of others."""
        region, lattice = self.region, self.region.lattice
        has_limits = bool(self._study.problem.limits)
        targets = pairs(region, runs, self._rng, None if has_limits else self._lead)
        if self._found is None:
            contenders = self._rng.integers(lattice.low, lattice.high, targets.shape, endpoint=True)
        else:
            contenders = self._contenders(self._found, len(targets))
            replaced = slice(None) if self._is_selecting else slice(1, None, TRIPLE)
            targets[replaced] = contenders[replaced]
        targets[:, lattice.categorical] = contenders[:, lattice.categorical]
        designs = lattice.towards(targets, region.radii, region.centre)
        return in_blocks(designs, runs, _TRIPLES_UNDER_LIMITS if has_limits else _TRIPLES)

    def _contenders(self, found: Shortlist, count: int) -> Ints:
        """Without limits, the best design meets its likeliest rivals in each block (top-two sampling, Russo 2020), as
        `workshop` needs. A rugged response gets only new designs, which saves a third of the regret at 150 runs."""
        surface = found.aim.surface
        if not surface.is_goal_alone or len(found.designs) == 1:
            return found.contenders(count, self._rng)
        is_new = surface.basis.features(found.designs)[1] > 0
        is_rugged = _ruggedness(surface) > _RUGGED and is_new.any()
        rivals = found.among(is_new if is_rugged else np.arange(len(is_new)) > 0)
        designs = rivals.contenders(count, self._rng)
        if not is_rugged:
            designs[1 :: TRIPLE * _TRIPLES] = found.best
        designs[-2] = found.trial
        return designs

    def advance(self, runs: float, planned: float) -> sbb.Point | None:
        """After so many `runs`, of all that are `planned`. It returns the best design, unless every one has failed."""
        study = self._study
        if not has_runs(study):
            self.region = evolve(self.region, radii=self.region.lattice.sizes)
            return None
        if not study.problem.limits:
            self._take_back_bad_steps()
        surface = Surface(study, self.region)
        return self._follow_limits(surface) if study.problem.limits else self._descend(surface, runs, planned)

    def _take_back_bad_steps(self) -> None:
        """A fit forgets what lies outside the region. So the search returns to an earlier centre there, if their own
        runs show that to be clearly better. Without this, one seed of `powell` in thirty ends in a far valley."""
        study, centre = self._study, self.centre
        self._centres[centre] = None
        goal = None if self._found is None else self._found.aim.surface.goal
        seen = {each: study.gateway.observations.all_seen(each, study.problem.goal) for each in self._centres}
        if goal is None or not len(seen[centre]):
            return
        margins = {each: _CLEARLY * math.sqrt(goal.noise.total / len(runs)) for each, runs in seen.items() if len(runs)}
        best = min(margins, key=lambda each: seen[each].mean() + margins[each])
        is_better = seen[best].mean() + margins[best] < seen[centre].mean() - margins[centre]
        if is_better and self.region.distances(np.array([best]))[0] > 1:
            self.region = evolve(self.region, centre=np.array(best))

    def _descend(self, surface: Surface, runs: float, planned: float) -> sbb.Point:
        study, lattice = self._study, self.region.lattice
        found = self._found = shortlist(Aim(surface, math.inf, caution=0.0), _REACH, self._rng)
        if study.options.gap is not None:
            self._idle_steps = self._idle_steps + 1 if self._leaves_little(found) else 0
        if surface.goal is None:
            self.region = evolve(self.region, centre=found.designs[0])
            return found.best

        is_late = study.gateway.spent >= _LATE * planned
        if lattice.can_be_mapped and len(run := self._run_within_reach(surface)):
            # Such a region is well covered by runs. Moves beyond them double the regret on `inventory`.
            found = ranked(found.aim, run)
        kept = found.contenders(_DRAWS, self._rng) if lattice.can_be_mapped and not is_late else found.designs[:1]
        best = found.designs[0]

        # The optimum may lie between whole values. Without this, `bus` and `ridge` end with several times the regret.
        self._lead = newton_steps(surface, best, _SLIGHT_DAMPING)[0].clip(-HALF_STEP, HALF_STEP)
        # Pairs then teach less than runs of the contenders do, which halve the regret on `powell`.
        is_narrowest = (self.region.radii < 2 * lattice.steps)[lattice.ordinal].any()
        self._is_selecting = bool(is_late and is_narrowest and _ruggedness(surface) > _UNEVEN)
        self.region = reshaped(surface, best, kept, runs, planned - study.gateway.spent)
        return found.best

    def _run_within_reach(self, surface: Surface) -> Ints:
        """The feasible designs in the region that have been run. The last step may go only to the nearer ones."""
        study = self._study
        designs = surface.nearby.designs[surface.nearby.inside]
        if is_over(study):
            low, high = self.region.ends(_LAST_REACH)
            designs = designs[((low <= designs) & (designs <= high)).all(axis=1)]
        return designs[[study.problem.space.allows(point) for point in points_of(designs)]]

    def _leaves_little(self, found: Shortlist) -> bool:
        """Whether the step has gained little beside the gap asked for, and no design is expected to gain more."""
        gain, _ = found.aim.surface.gain(found.best, on=self.centre)
        return gain + found.expected_loss(_DRAWS, self._rng) <= _NEGLIGIBLE * target_gap(self._study, self.centre)

    def _follow_limits(self, surface: Surface) -> sbb.Point:
        study = self._study
        delta = CONFIRMING_DELTA * (1 - study.options.confidence)
        aim = Aim.of_a_test(surface, study.patience, delta, caution=0.0)
        found = answers = shortlist(aim, 1, self._rng)
        heights = self._telling_heights(surface)
        if (heights > 1).any():
            leeway = np.array([fit.scale.levels(at) for fit, at in zip(surface.limits, heights, strict=True)])
            found = shortlist(Aim(surface, math.inf, caution=0.0, leeway=leeway), 1, self._rng)
        self._idle_steps = self._idle_steps + 1 if found is answers and found.best == self.centre else 0
        self._found, self.region = found, next_region(surface, found.best, heights)
        return answers.best

    def _telling_heights(self, surface: Surface) -> Floats:
        """Where the search's runs can tell a limit's level. That is on the limit, at the height 1, unless its event is
        so rare that they would hardly meet it there."""
        runs = min(self._study.horizon, self._study.capacity) + len(self._study.reused)
        return np.array([max(1.0, _EVENTS * fit.scale.least_noise / runs) for fit in surface.limits])


def _ruggedness(surface: Surface) -> float:
    return 0.0 if surface.goal is None else surface.goal.misfit / surface.goal.noise.own
