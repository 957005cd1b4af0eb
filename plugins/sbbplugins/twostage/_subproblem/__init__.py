"""The Benders subproblem: one scenario's second stage at a given x, and the cut that its multipliers give.

capacity_rows.py   structure that makes cuts stronger
cuts.py            from multipliers to a Benders cut, and why it is valid
solver.py          one scenario after another, on HiGHS
"""
