"""Plugins that are wrong on purpose, each in one way. `WRONG` pairs them with what the message must say."""

import json
import math
import random
import threading
from statistics import NormalDist

import attrs
import numpy as np

import sbbcore as sbb

WRONG = []


def wrong(message):
    def register(plugin):
        WRONG.append((plugin, message))
        return plugin

    return register


class Plugin:
    def __init__(self, problem, options):
        self.problem, self.options = problem, options


class Halves(Plugin):
    def axis(self, subset, study):
        return int(np.argmax(np.subtract(subset.high, subset.low)))

    def sides(self, low, middle, high):
        return [(low, middle), (middle + 1, high)]

    def split(self, subset, study):
        axis = self.axis(subset, study)
        low, high = subset.low[axis], subset.high[axis]
        return [subset.within(axis, *side) for side in self.sides(low, (low + high) // 2, high)]


@wrong("is not disjoint: two pieces hold the point")
class Overlapping(Halves):
    def sides(self, low, middle, high):  # the sizes add up, which is all that a run itself checks
        return [(low, middle), (middle, high - 1)]


@wrong(r"does not cover it: \d+ of its 63 points")
class Leaking(Halves):
    def sides(self, low, middle, high):
        return [(low, middle - 1), (middle + 1, high)]


@wrong("does not shrink")
class Whole(Halves):
    def sides(self, low, middle, high):
        return [(low, high)]


@wrong("has the empty piece")
class EmptyWhenNarrow(Halves):
    def sides(self, low, middle, high):
        return [(low, middle - 1), (middle, high)]


@wrong("reaches outside it")
class Outside(Halves):
    def sides(self, low, middle, high):
        return [(low, middle), (middle + 1, high + 1)]


@wrong("split in two different ways")
class Peeking(Halves):
    def axis(self, subset, study):
        free = np.flatnonzero(np.subtract(subset.high, subset.low))
        return int(free[-1 if study.gateway.observations.rows["certificate 1"] else 0])


@wrong("only returned None, so nothing was checked")
class NeverSplits(Plugin):
    def split(self, subset, study):
        return None


class Enumeration(Plugin):
    """The least batch mean over the subset: a true pathwise bound."""

    validity = "pathwise"

    def needs(self, query, study):
        return [query.runs(point) for point in query.subset if self.problem.space.allows(point)] or None

    def table(self, query, study):
        rows = [study.gateway.values(runs, query.measure) for runs in Enumeration.needs(self, query, study)]
        return np.reshape(rows, (len(rows), -1, query.size)).mean(axis=2)

    def bound(self, query, study):
        return sbb.Bound(self.table(query, study).min(axis=0))


@wrong(r"exceeds the value at \{'across'.* by 0.001, in a batch")
class SlightlyHigh(Enumeration):
    def bound(self, query, study):
        return sbb.Bound(super().bound(query, study).values + 0.001)


@wrong("on average.*could cut off the optimum")
class MeanOfTheBox(Enumeration):
    validity = "expectation"

    def bound(self, query, study):
        return sbb.Bound(self.table(query, study).mean(axis=0))


@wrong("its `validity` is 'expectation'")
class NotPathwise(Enumeration):
    def bound(self, query, study):
        other = attrs.evolve(query, start=query.start + 1, stop=query.stop + 1)
        return sbb.Bound(self.table(other, study).min(axis=0))

    def needs(self, query, study):
        return super().needs(attrs.evolve(query, stop=query.stop + 1), study)


@wrong("bound on 'lost at most 0.3' exceeds")
class ForgetsTheOffset(Enumeration):
    def bound(self, query, study):
        return sbb.Bound(super().bound(query, study).values - query.measure.offset)


@wrong("by inf")
class DeletesEverything(Enumeration):
    def bound(self, query, study):
        return sbb.Bound(np.full(query.stop - query.start, np.inf))


@wrong("one number for each batch")
class IgnoresTheBatchSize(Enumeration):
    def bound(self, query, study):
        return sbb.Bound(np.repeat(super().bound(query, study).values, query.size))


@wrong("replications that `needs` did not list")
class HidesItsNeeds(Enumeration):
    def needs(self, query, study):
        return super().needs(query, study) and []


@wrong("outside the `range`")
class FalseRange(Enumeration):
    def bound(self, query, study):
        return attrs.evolve(super().bound(query, study), range=(0.0, 0.01))


class Calls(Plugin):
    def rng(self, replication):
        return replication.rng()

    def sample(self, x, replication):
        return self.problem.objective(x, self.rng(replication))


@wrong("two calls with the seed .* differ: 'value' was")
class Unseeded(Calls):
    def rng(self, replication):
        return np.random.default_rng()


@wrong("looks like certainty")
class OneSeed(Calls):
    def rng(self, replication):
        return np.random.default_rng(42)


@wrong("restore them")
class SeedsTheWorld(Calls):
    def rng(self, replication):
        random.seed(replication.seed)
        return replication.rng()


@wrong("cloudpickle cannot carry it")
class HoldsALock(Calls):
    def __init__(self, problem, options):
        self.problem, self.lock = problem, threading.Lock()


@wrong("gave no number for 'value'")
class Misnames(Calls):
    def sample(self, x, replication):
        return {"valeu": super().sample(x, replication)}


@wrong(r"on normal data the bound fell below the true mean at some look .* in \d+ of 120 trials")
class FixedSample(Plugin):
    def upper(self, sample, delta):
        count, z = len(sample.values), NormalDist().inv_cdf(1 - delta)
        return sample.values.mean() + z * sample.values.std(ddof=1) / math.sqrt(count) if count >= 5 else math.inf


@wrong("on a 2% event the bound fell below")
class NormalSequence(Plugin):
    def upper(self, sample, delta):
        count = len(sample.values)
        width = math.sqrt(2 * math.log(count**2 / delta) / count)
        return sample.values.mean() + width * sample.values.std() if count >= 30 else math.inf


class Chance(Plugin):
    """Hoeffding's bound, for planned looks at an output that the run has seen as True or False."""

    def upper(self, sample, delta):
        if not (sample.planned and sample.source and sample.source.observations.booleans):
            return None
        return sample.values.mean() + self.width(sample.values, delta)

    def width(self, values, delta):
        return math.sqrt(-math.log(delta) / (2 * len(values)))


@wrong("planned look': on an output that is True in 2% of runs the bound fell below the true mean after 30 values")
class Wald(Chance):
    def width(self, values, delta):
        return NormalDist().inv_cdf(1 - delta) * values.std() / math.sqrt(len(values))


@wrong("fell below the true mean after 200 values")
class TrustsALongSample(Chance):
    def width(self, values, delta):
        return super().width(values, delta) if len(values) < 100 else 0.0


@wrong("no run would end")
class NeverKnows(Plugin):
    def upper(self, sample, delta):
        return math.inf


@wrong("changed `sample.values`")
class Sorts(Plugin):
    def upper(self, sample, delta):
        sample.values.sort()
        return math.inf


@wrong("changed the progress")
class EmptiesTheDesign(Plugin):
    def stop(self, progress):
        if progress.x:
            progress.x.clear()


@wrong("asked twice about the same progress")
class CountsCalls(Plugin):
    calls = 0

    def stop(self, progress):
        self.calls += 1
        return "enough" if self.calls == 6 else None


@wrong("it changed the problem")
class ChangesTheProblem(Plugin):
    def stop(self, progress):
        self.problem.goal = attrs.evolve(self.problem.goal, offset=1.0)


@wrong("Return the reason as text")
class SaysYesOrNo(Plugin):
    def stop(self, progress):
        return progress.observations > 100


@wrong("tells the user that the gap was reached")
class ClaimsTheGap(Plugin):
    def stop(self, progress):
        return "gap" if progress.record_is_point else None


@wrong("it raised TypeError")
class ExpectsAValue(Plugin):
    def stop(self, progress):
        return "good enough" if progress.value < 0 else None


@wrong("never chosen")
class Greedy(Plugin):
    def choose(self, nodes, count, rng):
        return sorted(nodes, key=lambda node: node.lower_bound)[:count]


@wrong("two runs with one seed differ")
class OwnDice(Plugin):
    def search(self, study):
        point = study.start
        while True:
            study.nominate(point)
            yield [sbb.Runs(point, 0, 1)]
            point = self.problem.space.draw(self.problem.space.box, np.random.default_rng()) or point


@wrong("must stay fresh")
class ReadsTheValueStream(Plugin):
    def search(self, study):
        yield [sbb.Runs(study.start, 0, 4, "value")]


@wrong("`study.problem.space.allows` refuses")
class IgnoresConstraints(Plugin):
    def search(self, study):
        yield [sbb.Runs(point, 0, 1) for point in self.problem.space.box]


class Hasty(Plugin):
    def decide(self, study):
        if study.certificates:
            return "done"
        return sbb.Attempt("local") if study.answer else None

    def pursue(self, certificate, target, study):
        certificate.observe(dict.fromkeys(certificate.comparisons, 2))
        return False


@wrong("changed a certificate or a comparison by hand")
class TrustsTheMean(Hasty):
    def pursue(self, certificate, target, study):
        super().pursue(certificate, target, study)
        for each in certificate.comparisons:
            each.gap = each.advantage.mean
        return False


@wrong("`decide` used a stream other than")
class LooksAhead(Hasty):
    def decide(self, study):
        study.gateway.run([sbb.Runs(study.start, 0, 2, "certificate 1")])
        return super().decide(study)


@wrong("a claim that was not certified")
class Boasts(Plugin):
    def begin(self, study):
        pass

    def review(self, result, study):
        return attrs.evolve(result, guarantee="global") if result.guarantee == "local" else result


@wrong(r"Yield \(index, function\(sampler, item\)\) once for each")
class NumbersByFinish(Plugin):
    def map(self, function, sampler, items):
        yield from enumerate(function(sampler, item) for item in reversed(items))

    def close(self):
        pass


@wrong("`open` must return the seed that is stored")
class ForgetsTheSeed(Plugin):
    def open(self, sampler, seed, rerun):
        path = self.options.checkpoint
        self.stored = json.loads(path.read_text()) if path.exists() else {}
        return seed

    def read(self, key):
        return self.stored.get(json.dumps(key))

    def write(self, key, value):
        self.stored[json.dumps(key)] = value

    def close(self):
        self.options.checkpoint.write_text(json.dumps(self.stored))


@wrong("after reopening it read None")
class NeverSaves(ForgetsTheSeed):
    def close(self):
        pass


@wrong("no installed plugin is named 'widets'")
def misspelt_preset(problem, options):
    return sbb.Preset(("function", "serial", "widets"))


@wrong("does not meet the protocol of any hook")
class MisspeltMethod(Plugin):
    def spilt(self, subset, study):
        return None


@wrong(r"declined every problem \(it needs a miracle\)")
def declines(problem, options):
    raise sbb.Decline("it needs a miracle")
