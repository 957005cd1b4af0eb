"""The Benders subproblem: one scenario's second stage at a given x, and the cut that its multipliers give.

In the order in which they build on each other:

capacity_rows.py      structure that makes cuts stronger
cuts.py               from multipliers to a Benders cut, and why it is valid
warm_model.py         the second stage on HiGHS, from one scenario to the next
feasibility.py        the phase-one problem, for feasibility cuts
relaxation.py         the linear relaxation, for optimality cuts
integer_recourse.py   the integer program, for the true cost
solver.py             all of these, for a block of scenarios
solves.py             the same through the gateway
known_duals.py        cuts without a solve, where scenarios share their duals
"""
