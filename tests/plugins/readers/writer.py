"""Writes an instance as SMPS, in a dialect chosen at random."""

import gzip

import numpy as np

_BOUND_CODES = {"lower": "LO", "upper": "UP"}


class Writer:
    def __init__(self, instance, seed):
        self.instance, self.rng = instance, np.random.default_rng(seed)
        self.layout = self.pick("fixed", "blanks", "tabs")
        gap = " " if self.layout == "fixed" and self.pick(True, False) else ""  # only fixed fields allow a blank
        rows, columns = instance.core["matrix"].shape
        self.rows = [f"row{gap}{at}" for at in range(rows)]
        self.columns = [f"col{gap}{at}" for at in range(columns)]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def write(self, folder):
        """Write the three files, and return one of the paths that name the problem."""
        paths = []
        for lines, extensions in (
            (self.core(), ("cor", "core", "mps")),
            (self.time(), ("tim", "time")),
            (self.stoch(), ("sto", "stoch")),
        ):
            text = self.pick("\n", "\r\n").join([*lines, "ENDATA", ""])
            data, packed = text.encode(self.pick("utf-8", "utf-8-sig", "utf-16")), self.pick("", "", ".gz")
            paths.append(folder / f"problem.{self.pick(*extensions)}{packed}")
            paths[-1].write_bytes(gzip.compress(data, mtime=0) if packed else data)
        return self.pick(*paths, folder / "problem")

    def record(self, code, *fields):
        fields = [field if isinstance(field, str) else repr(float(field)) for field in fields]
        if self.layout == "fixed":
            return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(code, *fields, *[""] * 5).rstrip()
        return ("\t" if self.layout == "tabs" else " ").join(["", code, *fields])

    def pairs(self, name, values):
        """The records of (row, value) pairs, one or two a line."""
        step = self.pick(1, 2)
        for start in range(0, len(values), step):
            fields = [field for row, value in values[start : start + step] for field in (self.rows[row], value)]
            yield self.record("", name, *fields)

    def core(self):
        instance, core = self.instance, self.instance.core
        yield "NAME          RANDOM"
        if instance.sense == "max":
            yield from self.pick(["OBJSENSE", "    MAX"], ["OBJSENSE MAXIMIZE"])
        yield "ROWS"
        yield from map(self.record, instance.kinds, self.rows)
        yield "COLUMNS"
        for name, column, integer in zip(self.columns, core["matrix"].T, instance.integer, strict=True):
            yield from [self.record("", "M", "'MARKER'", "", "'INTORG'")] * int(integer)
            yield from self.pairs(name, [(row, value) for row, value in enumerate(column) if value or not row])
            yield from [self.record("", "M", "'MARKER'", "", "'INTEND'")] * int(integer)
        yield "RHS"
        yield from self.pairs(self.pick("RHS", "RIGHT", ""), [pair for pair in enumerate(core["rhs"]) if pair[1]])
        yield "RANGES"
        yield from self.pairs("RNG", [(row, width) for row, width in enumerate(core["range"]) if not np.isnan(width)])
        yield "BOUNDS"
        for name, *facts in zip(self.columns, core["lower"], core["upper"], instance.integer, strict=True):
            yield from (self.record(code, "BND", name, *value) for code, *value in self.bounds(*facts))

    def bounds(self, lower, upper, integer):
        ways = [[("LO", max(lower, -1e30)), ("UP", min(upper, 1e30))]]
        if integer:
            ways += [[("UI", upper), ("LI", lower)]] + [[("BV",)], []] * int((lower, upper) == (0, 1))
        elif upper == np.inf:
            ways += [[("FR",)], [("MI",)]] if lower == -np.inf else [[("PL",)], []]
        return self.pick(*ways, *[[("FX", lower)]] * int(lower == upper))

    def time(self):
        first_columns, first_rows = self.instance.first_columns, 1 + self.instance.first_rows
        yield "TIME          OTHER"
        if self.pick(True, False):
            yield self.pick("PERIODS", "PERIODS       LP", "PERIODS       IMPLICIT")
            yield self.record("", self.columns[0], self.rows[self.pick(0, 1)], "", "NOW")
            yield self.record("", self.columns[first_columns], self.rows[first_rows], "", "LATER")
            return
        yield from ("PERIODS       EXPLICIT", self.record("", "NOW"), self.record("", "LATER"))
        for section, names, early in (("ROWS", self.rows, first_rows), ("COLUMNS", self.columns, first_columns)):
            yield section
            for at in self.rng.permutation(len(names)):
                yield self.record("", names[at], "NOW" if at < early else "LATER")

    def stoch(self):
        yield "STOCH"
        for number, group in enumerate(self.instance.groups):
            mode = self.pick("", "REPLACE") if group.mode == "REPLACE" else group.mode
            yield f"{group.section:14}{self.pick('DISCRETE', '')} {mode}"
            for at, probability in enumerate(group.probabilities):
                if group.section == "INDEP":
                    yield self.record(*self.key(*group.keys[0]), group.table[at, 0], self.pick("T2", ""), probability)
                    continue
                if group.section == "BLOCKS":
                    parent = 0 if at else None
                    yield self.record("BL", f"BLOCK{number}", "T2", probability)
                else:
                    parent = self.pick(None, *range(at))
                    named = self.pick("ROOT", "'ROOT'") if parent is None else f"S{parent}"
                    yield self.record("SC", f"S{at}", named, probability, "T2")
                for slot, key in enumerate(group.keys):
                    if parent is None or group.table[at, slot] != group.table[parent, slot]:
                        yield self.record(*self.key(*key), group.table[at, slot])

    def key(self, name, index):
        """The code and the two names by which a stoch file addresses a number."""
        if name in _BOUND_CODES:
            return _BOUND_CODES[name], "BND", self.columns[index[0]]
        first = self.columns[index[1]] if name == "matrix" else "RNG" if name == "range" else self.pick("RHS", "rhs1")
        return "", first, self.rows[index[0]]
