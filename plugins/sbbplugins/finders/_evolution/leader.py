"""The best design so far, while populations evolve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sbbcore as sbb
from sbbplugins.schedules import seems_infeasible

from .._blocking import Experiment, Experimenter, is_clearly_better
from .population import Population

_REPLICATIONS = 8  # of a challenge; fewer give too rough a standard error
_STANDARD_ERRORS = 2  # to win one. Challenges are repeated, and the run may end on the winner at any time
_RUNS_BETWEEN = 320  # so that challenges take about a twentieth of the runs


class Leader:
    """Nominates the centre of the population that leads.

    A new population starts far worse than a design that is known to be good. So if there is such a design, it stays
    the answer until the population's centre beats it in paired runs.
    """

    def __init__(self, study: sbb.Study, experimenter: Experimenter, known: sbb.Point | None) -> None:
        self._study = study
        self._experimenter = experimenter
        self._population: Population | None = None
        self._next_challenge = 0
        self.point = known

    def evolve(self, population: Population) -> Experiment:
        """One generation of the population, with the answer kept up to date."""
        study = self._study
        samples = yield from population.generation(self._experimenter, nominate=self.point is None)

        is_due = population.has_converged or study.gateway.spent >= self._next_challenge
        if self.point is None or self.point == population.centre:
            self._population = population
        elif population is not self._population and is_due:
            yield from self._challenge(population, self.point)

        if population is self._population:
            self.point = population.centre
            study.nominate(self.point)
        return samples

    def _challenge(self, population: Population, leader: sbb.Point) -> Iterator[Sequence[sbb.Runs]]:
        study = self._study
        block = {population.centre: _REPLICATIONS, leader: _REPLICATIONS}
        challenger, held = yield from self._experimenter.observe([block])
        self._next_challenge = study.gateway.spent + _RUNS_BETWEEN

        is_barred = leader in study.gateway.excluded or leader in study.rejected
        leader_is_unfit = is_barred or seems_infeasible(leader, study)
        is_feasible = not seems_infeasible(challenger.point, study)
        if leader_is_unfit or (is_feasible and is_clearly_better(study, challenger, held, _STANDARD_ERRORS)):
            self._population = population
