"""The value of a sampled run's answer, with an interval about as wide as the gap.

A gap is a difference within each scenario, where most of the noise cancels. A value is not, and would take thousands
of times as many solves. So it is estimated on two levels (Giles, 2008). With f the cost and g a *control*, a frozen
function of the scenario that is close to f and takes no solve, each observation is

    f − g in one replication   +   the mean of g over many more.

Its mean is that of f, whatever g is. A CVaR is the same with Rockafellar and Uryasev's function of f and of g, at a
threshold that these scenarios estimate.

costs.py        f: one design's cost in fresh scenarios, for as long as there is time
control.py      g
two_levels.py   the observations, and the estimates that they give
valuation.py    how many are made
"""
