"""Small random two-stage problems, held as SMPS holds them. Every number is exact in binary and in a short decimal."""

import itertools
import math

import attrs
import numpy as np
from scipy import sparse

from tests.plugins.readers.extensive import Mip, extensive_form

_APPLY = {"REPLACE": lambda _, given: given, "ADD": np.add, "MULTIPLY": np.multiply}


@attrs.frozen
class Group:
    """Numbers that vary together. A key is the name of an array of the core and an index into it."""

    section: str
    mode: str
    keys: list
    table: np.ndarray
    probabilities: np.ndarray


@attrs.frozen
class Instance:
    """Row 0 is the objective. The first `first_columns` columns and the next `first_rows` rows are the first stage."""

    sense: str
    first_columns: int
    first_rows: int
    kinds: list
    integer: np.ndarray
    core: dict  # "matrix", "rhs", "range" (NaN where there is none), "lower" and "upper"
    groups: list

    def scenarios(self):
        """Each scenario's probability and MIP."""
        found = []
        for picks in itertools.product(*(range(len(group.table)) for group in self.groups)):
            arrays = {name: array.copy() for name, array in self.core.items()}
            for group, pick in zip(self.groups, picks, strict=True):
                for (name, index), given in zip(group.keys, group.table[pick], strict=True):
                    arrays[name][index] = _APPLY[group.mode](self.core[name][index], given)
            weight = math.prod(group.probabilities[pick] for group, pick in zip(self.groups, picks, strict=True))
            found.append((weight, self._mip(arrays)))
        return found

    def extensive_form(self):
        return extensive_form(self.scenarios(), self.first_columns, self.first_rows)

    def _mip(self, arrays):
        matrix, rhs = arrays["matrix"], arrays["rhs"]
        limits = np.array([_limits(*row) for row in zip(self.kinds, rhs, arrays["range"], strict=True)][1:]).T
        bounds = arrays["lower"], arrays["upper"]
        return Mip(-rhs[0], matrix[0], sparse.csr_array(matrix[1:]), *limits, *bounds, self.integer)


def _limits(kind, rhs, width):
    if kind == "E":
        return (rhs, rhs) if np.isnan(width) else sorted([rhs, rhs + width])
    width = np.inf if np.isnan(width) else abs(width)
    return (rhs, rhs + width) if kind == "G" else (rhs - width, rhs)


def random_instance(seed):
    """A bounded problem. Its recourse may be linear or integer, and infeasible for some or all decisions."""
    rng = np.random.default_rng(seed)
    first, second, early, late = rng.integers(1, 5), rng.integers(1, 5), rng.integers(0, 3), rng.integers(1, 4)
    rows, columns = 1 + early + late, first + second
    sense = "max" if rng.random() < 0.3 else "min"
    matrix = rng.integers(-8, 9, (rows, columns)) / 2 * (rng.random((rows, columns)) < 0.75)
    matrix[1 : 1 + early, first:] = 0
    lower = rng.choice([0.0, 0, 0, -2, 1], columns)
    upper = lower + rng.choice([0, 1, 1, 2, 3, 6], columns)
    integer = np.r_[np.ones(first, bool), rng.random(second) < rng.choice([0, 0.5, 1])]
    kinds = ["N", *rng.choice(["L", "G", "L", "G", "E"], rows - 1)]
    # Some point is feasible at the core's values, so that few problems are infeasible outright.
    room = rng.integers(0, 6, rows) * [{"N": 1, "L": 1, "G": -1, "E": 0}[kind] for kind in kinds]
    rhs = matrix @ rng.integers(lower, upper + 1) + room
    width = np.where(rng.random(rows) < 0.3, rng.choice([-9, -5, 5, 7.5], rows), np.nan)
    width[0] = np.nan
    core = {"matrix": matrix, "rhs": rhs, "range": width, "lower": lower, "upper": upper}
    groups = _groups(rng, core, first, 1 + early)
    penalised = [row for row in range(1 + early, rows) if rng.random() < 0.7] if rng.random() < 0.7 else []
    for row, side in itertools.product(penalised, (1, -1)):
        _add_column(core, {0: 12 if sense == "min" else -12, row: side}, 0)
    if rng.random() < 0.3:  # a free column, which an equation of its own defines
        _add_row(core, np.r_[rng.integers(-2, 3, columns), np.zeros(2 * len(penalised))])
        _add_column(core, {0: rng.integers(-3, 4), rows - 1: rng.integers(-1, 2), rows: 1}, -np.inf)
        kinds.append("E")
    integer = np.r_[integer, np.zeros(len(core["lower"]) - columns, bool)]
    return Instance(sense, first, early, kinds, integer, core, groups)


def _add_column(core, entries, lower):
    column = np.zeros(len(core["rhs"]))
    column[list(entries)] = list(entries.values())
    core["matrix"] = np.column_stack([core["matrix"], column])
    core["lower"], core["upper"] = np.r_[core["lower"], lower], np.r_[core["upper"], np.inf]


def _add_row(core, entries):
    core["matrix"] = np.vstack([core["matrix"], entries])
    core["rhs"], core["range"] = np.r_[core["rhs"], 0], np.r_[core["range"], np.nan]


def _groups(rng, core, first_columns, first_rows):
    rows, columns = core["matrix"].shape
    late = range(first_rows, rows)
    keys = [("rhs", (row,)) for row in late]
    if rng.random() < 0.6:
        others = [
            ("rhs", (0,)),
            *(("matrix", (row, column)) for row in (0, *late) for column in range(columns)),
            *(("range", (row,)) for row in late if not np.isnan(core["range"][row])),
            *((side, (column,)) for side in ("lower", "upper") for column in range(first_columns, columns)),
        ]
        keys += [others[at] for at in rng.permutation(len(others))[: rng.integers(1, 5)]]
    if rng.random() < 0.5:
        return [_group(rng, core, "SCENARIOS", keys, rng.integers(1, 7))]
    parts = [[keys[at] for at in part] for part in np.array_split(rng.permutation(len(keys)), rng.integers(1, 4))]
    sections = ["INDEP" if len(part) == 1 and rng.random() < 0.8 else "BLOCKS" for part in parts]
    return [_group(rng, core, section, part, 2) for section, part in zip(sections, parts, strict=True) if part]


def _group(rng, core, section, keys, count):
    mode = rng.choice(["REPLACE", "REPLACE", "ADD", "MULTIPLY"])
    table = rng.choice([-1.5, -1, 0, 0, 0.5, 2], (count, len(keys)))
    if mode == "MULTIPLY":
        table = 1 + table / 4
    elif mode == "REPLACE":
        table += [core[name][index] for name, index in keys]
    if rng.random() < 0.2:
        table[-1] = table[0]
    return Group(section, mode, keys, table, (1 + rng.multinomial(16 - count, np.ones(count) / count)) / 16)
