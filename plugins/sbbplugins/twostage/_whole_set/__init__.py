"""Problems that are solved without a tree: a first stage with continuous or unbounded variables, or a sampled CVaR.

The whole set of designs is optimised at once, over a *block* of scenarios: the full list, a training sample or a batch.
In the order in which they build on each other:

work.py            the solves that this takes, in one worker; shared_work.py spreads them over all
passes.py          the cuts at one trial point, from no more solves than their accuracy needs
cut_model.py       the master problem
decomposition.py   the L-shaped method, stabilised
block.py           a block's optimum, by that or by the extensive form
tasks.py           a block as one task for a worker and one entry in a checkpoint
listed.py          the bound "whole-set", which solves a full list
training.py        the answer of a sampled run
batches.py         its gap, after Mak, Morton and Wood
schedule.py        the schedule "sample-average"
"""
