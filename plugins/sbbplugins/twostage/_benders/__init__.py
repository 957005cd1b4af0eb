"""Benders decomposition (the L-shaped method of Van Slyke and Wets, 1969), as the bound of a branch and bound search.

The dual solution of one scenario's second stage gives an *optimality cut*: an affine function of x that is nowhere
above that scenario's recourse cost. A scenario without a recourse gives a *feasibility cut*: an affine function that is
positive only at designs without one. The *master problem* minimises over a subset what the cuts allow, and its value
is the subset's bound. A cut holds in every subset, so one pool serves the whole search. This is §4.3 of the paper with
multipliers that adapt. An integer recourse is bounded by its linear relaxation.

The cuts come from ../_subproblem. In the order in which they build on each other:

master.py          the master problem
pool.py            the trial points and their cuts; the L-shaped iteration
exact/, sampled/   the bound over listed scenarios, and over sampled batches
providers.py       the plugins "dual-cuts" and "lagrangian"
cut_short.py       the schedule "cut-short"
branching.py       the partition rule "cut-guided"
"""
