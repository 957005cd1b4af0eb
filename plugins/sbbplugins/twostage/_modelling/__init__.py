"""From one model of both stages, as a modelling language or an SMPS file has it, to a `TwoStage`.

model.py            that model as arrays
pyomo.py, pulp.py   from each language to those arrays; pulp_declarations.py sees what PuLP forgets
table.py            the numbers in which the scenarios' models differ
randomness.py       those numbers as random entries; affine.py does that for drawn data
implied_bounds.py, domains.py   the values of the first stage's variables
assembly.py         the split into stages, which the SMPS reader shares
source.py           what the user gave, and converted.py the problem that results
languages.py        these steps in order: `from_pyomo` and `from_pulp`
"""
