"""Events that a short run does not meet, and that decide the optimum. Each case is a problem and its true regret."""

import sbbcore as sbb


def options(count=20, chance=0.05):
    """The last option is best by 10%, through a jackpot."""
    means = [*range(100, 100 - 2 * (count - 1), -2), 110]

    def payoff(x, rng):
        option = int(x["option"][1:])
        noise, luck = rng.normal(0, 3, count), rng.random()
        return noise[option] + (means[option] if option < count - 1 else 70 + 40 / chance * (luck < chance))

    problem = sbb.Problem(payoff, {"option": [f"o{option}" for option in range(count)]}, "max")
    return problem, lambda x: 110 - means[int(x["option"][1:])]


def outage(chance=0.002):
    """A backup costs 3, and prevents outages that cost 10 on average."""

    def day(x, rng):
        return 100 + rng.normal(0, 2) + (3 if x["backup"] else 10 / chance * (rng.random() < chance))

    return sbb.Problem(day, {"backup": [0, 1]}), lambda x: 7 * (1 - x["backup"])


def portfolio(gains, count):
    """Projects that cost 10 each, as a model made of parts."""
    names = [f"p{project}" for project in range(count)]

    def year(x, rng):
        return {name: x[name] * gain for name, gain in zip(names, gains(rng), strict=True)}

    outputs = {name: sbb.Output(weight=1, depends_on=[name]) for name in names}
    return sbb.Problem(year, dict.fromkeys(names, (0, 1)), "max", cost=dict.fromkeys(names, 10), outputs=outputs)


def projects(chance=0.01):
    """The first project pays 20 on average, all of it through a jackpot."""
    problem = portfolio(lambda rng: [20 / chance * (rng.random() < chance), *rng.normal([200, 180, 4], 2)], 4)
    return problem, lambda x: 10 * (1 - x["p0"]) + 190 * (1 - x["p1"]) + 170 * (1 - x["p2"]) + 6 * x["p3"]
