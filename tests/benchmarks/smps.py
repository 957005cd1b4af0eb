"""Public SMPS problems: sbbcore beside HiGHS and SCIP on the extensive form, and SCIP's Benders decomposition.

    python -m tests.benchmarks.smps --data FOLDER [NAME ...] [--limit SECONDS] [--jobs N]

The folder holds the public files side by side. docs/benchmarks.md says where they come from.

Each run has a process and one thread of its own, and solves to 0.01%. A peer is stopped once its target is shown:

1. Every known optimum is reached, and no gap excludes it.
2. From sslp_5_25_50 up, sbbcore is at least 10 times faster than the fastest peer.
3. sslp_10_50_2000 takes under 1 GB, and at most 20 times the time of sslp_10_50_100.
4. Elsewhere it takes at most twice the fastest peer's time plus 2 s; where none finishes, its gap is no wider than
   theirs. On 4node-32768, too large for an extensive form, it returns a feasible decision and a gap.
5. On 4node1, 4node2 and the draws from 4node-128, it takes at most 3 times as long as SCIP's Benders decomposition.

4node-draw-N holds N scenarios, drawn from 4node-128 with the seed N. Their optima are those that SCIP finds.
"""

import argparse
import json
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs

ROOT = Path(__file__).resolve().parents[2]
PEERS = ("HiGHS", "SCIP", "SCIP Benders")
TOLERANCE = 1.01e-4
LEAST_SECONDS = 5.0  # every peer gets this long, so that the table shows where it wins
TIMED_IN_FULL = ("sslp_5_25_50", "sslp_15_45_5", "sslp_15_45_15")  # a peer can finish these, which gives a true ratio


@attrs.frozen
class Case:
    """The optimum lies from `low` to `high`. `stoch` names the stoch file of a problem that shares 4node's core.

    With `draws`, it has only so many scenarios, drawn from that file's.
    """

    name: str
    low: float
    high: float = attrs.Factory(lambda case: case.low, takes_self=True)
    stoch: str | None = None
    peers: tuple[str, ...] = PEERS
    draws: int = 0

    @property
    def files(self):
        """The core, time and stoch file."""
        stem = "4node" if self.stoch else self.name
        return [f"{stem}.cor", f"{stem}.tim", self.stoch or f"{stem}.sto"]

    @property
    def near_benders(self):
        return self.name in ("4node1", "4node2") or self.draws > 0

    @property
    def tenfold(self):
        return self.name.startswith("sslp") and self.name != "sslp_5_25_5"


DRAWN_OPTIMA = {1: 482.115, 2: 483.305, 4: 485.0925, 8: 480.9775, 16: 485.54125, 32: 485.73719}

CASES = [
    Case("sslp_5_25_5", -100.6),
    Case("sslp_5_25_50", -121.6),
    Case("sslp_15_45_5", -262.4),
    Case("sslp_15_45_15", -253.6),
    Case("sslp_10_50_50", -364.64),
    Case("sslp_10_50_100", -354.19),
    Case("sslp_10_50_500", -349.136),
    Case("sslp_10_50_2000", -347.262, peers=()),
    Case("farmer", -108_390),
    Case("caroe_schultz_121", -62.289256),  # this optimum and the next are by enumeration of both stages
    Case("caroe_schultz_1000", -60.972945),
    Case("PHONE_200", 124.82),
    Case("4node1", 480.9, stoch="4node.1.sto"),
    Case("4node2", 480.9, stoch="4node.2.sto"),
    *(Case(f"4node-draw-{count}", value, stoch="4node-128.sto", draws=count) for count, value in DRAWN_OPTIMA.items()),
    Case("smkp_1", 9311.8, 9339.15),
    Case("CARGO_10", 773.6633),
    Case("AIRLIFT_200", 282_804, 283_626),
    Case("4node-128", 480.87, math.inf, stoch="4node-128.sto"),
    Case("4node-32768", 480.87, math.inf, stoch="4node-32768.sto", peers=()),
]


@attrs.frozen
class Run:
    seconds: float
    value: float | None
    gap: float | None
    megabytes: float
    fault: str = ""

    @property
    def relative_gap(self):
        return math.inf if self.fault or self.value is None or self.gap is None else self.gap / abs(self.value)

    @property
    def finished(self):
        return self.relative_gap <= TOLERANCE

    def contradicts(self, case):
        """Whether the value and its gap leave out the known optimum. Every case minimises."""
        if self.value is None or self.gap is None:
            return False
        slack = TOLERANCE * abs(self.value)
        return self.value < case.low - slack or self.value - self.gap > case.high + slack

    def __str__(self):
        left = "no gap" if math.isinf(self.relative_gap) else f"{self.relative_gap:.2%}"
        outcome = self.fault or f"{'' if self.finished else left + ' at '}{self.seconds:.3g} s"
        return f"{outcome}, {self.megabytes:.0f} MB"


def resampled(stoch, count):
    """A stoch file of so many equally likely scenarios, drawn from one with independent right-hand sides."""
    laws = {}
    for line in stoch.splitlines():
        if line.split()[:1] == ["RIGHT"]:
            _, row, value, _, probability = line.split()
            laws.setdefault(row, {})[value] = float(probability)
    rng = random.Random(count)
    lines = ["STOCH         4NODECAR", "BLOCKS        DISCRETE"]
    for _ in range(count):
        lines.append(f" BL DEMANDS   PERIOD2   {1 / count:.10f}")
        for row, law in laws.items():
            (value,) = rng.choices(list(law), list(law.values()))
            lines.append(f"    RIGHT     {row}       {value}")
    return "\n".join([*lines, "ENDATA", ""])


def stage(case, data, folder):
    """Copy the problem's files, and return a file that lists them."""
    names = case.files
    for name in names:
        shutil.copyfile(data / name, folder / name)
    if case.name == "caroe_schultz_1000":  # as published it has no ENDATA, and 961 probabilities of 0.001
        stoch = folder / names[2]
        stoch.write_text(stoch.read_text().replace("\t0.001\t", f"\t{1 / 961:.12f}\t") + "ENDATA\n")
    if case.draws:
        stoch = folder / names[2]
        stoch.write_text(resampled(stoch.read_text(), case.draws))
    (folder / "problem.smps").write_text("".join(f"{name}\n" for name in names))
    return folder / "problem.smps"


def measure(solver, case, listing, seconds):
    command = [sys.executable, "-m", "tests.benchmarks.smps_solvers", solver, str(listing), str(seconds)]
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONWARNINGS": "ignore"}
    errors = subprocess.DEVNULL if solver in PEERS else None
    with subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, stderr=errors) as process:
        if process.stdout.readline() != b"ready\n":
            raise SystemExit(f"{solver} did not start. Run this to see why: {subprocess.list2cmdline(command)}")
        deadline = threading.Timer(1.05 * seconds + 3, process.kill)  # reading and presolve may overrun a time limit
        start = time.monotonic()
        deadline.start()
        results = [line.split(b" ", 1)[1] for line in process.stdout if line.startswith(b"result ")]
        overran = time.monotonic() - start >= seconds
        deadline.cancel()
        *_, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    if not results:
        return Run(seconds, None, None, megabytes, "" if overran else "fails")
    run = Run(*json.loads(results[0]), megabytes)
    return attrs.evolve(run, fault=f"wrong: {run.value:.7g}") if run.contradicts(case) else run


def compare(case, data, limit):
    """Our run, and the peers' by name."""
    with tempfile.TemporaryDirectory() as folder:
        listing = stage(case, data, Path(folder))
        ours = measure("sbbcore", case, listing, limit)
        needed = 10.5 * ours.seconds if case.tenfold else ours.seconds / 2 if ours.finished else limit
        seconds = limit if case.name in TIMED_IN_FULL else min(max(needed, LEAST_SECONDS), limit)
        peers = {}
        for peer in case.peers:
            run = peers[peer] = measure(peer, case, listing, seconds)
            if run.finished:  # a slower peer cannot change the speed-up
                seconds = min(seconds, max(run.seconds, LEAST_SECONDS))
        return ours, peers


def judge(case, ours, peers):
    """How we compare with the best peer, and whether the case's targets are met."""
    valid = [run for run in peers.values() if not run.fault]
    finished = [run.seconds for run in valid if run.finished]
    if ours.finished and valid:
        fastest = min(finished or [run.seconds for run in valid])
        met = fastest >= 10 * ours.seconds if case.tenfold else ours.seconds <= 2 * fastest + 2
        if case.near_benders and peers["SCIP Benders"].finished:
            met = met and ours.seconds <= 3 * peers["SCIP Benders"].seconds
        return f"{'' if finished else 'over '}{fastest / ours.seconds:.3g}×", met
    narrowest = min((run.relative_gap for run in valid), default=math.inf)
    owed = case.low == case.high and not ours.finished
    met = math.isfinite(ours.relative_gap) and ours.relative_gap <= narrowest and not owed
    return f"gap {ours.relative_gap:.2%}" + f" against {narrowest:.2%}" * math.isfinite(narrowest), met


def named_cases(names):
    """The cases with one of these names, or with a name that holds one. All of them if there are no names."""
    if not names:
        return CASES
    whole_names = {case.name for case in CASES}
    parts = [name for name in names if name not in whole_names]
    return [case for case in CASES if case.name in names or any(part in case.name for part in parts)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    known = ", ".join(case.name for case in CASES)
    parser.add_argument("names", nargs="*", help=f"problems, or parts of their names; by default all of: {known}")
    parser.add_argument("--limit", type=float, default=120.0, help="the most seconds for one run")
    parser.add_argument("--jobs", type=int, default=1, help="problems at a time; each needs a core")
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER", help="where the SMPS files are")
    options = parser.parse_args()
    cases = named_cases(options.names)
    if not cases:
        parser.error(f"no problem has such a name. Choose from: {known}")
    missing = [name for case in cases for name in case.files if not (options.data / name).is_file()]
    if missing:
        parser.error(f"there is no {missing[0]} in {options.data}. docs/benchmarks.md gives their sources.")

    print(f"| problem | value | sbbcore | {' | '.join(PEERS)} | speed-up | targets |\n" + "|---" * 8 + "|", flush=True)
    runs = {}
    with ThreadPoolExecutor(options.jobs) as pool:
        compared = pool.map(lambda case: compare(case, options.data, options.limit), cases)
        for case, (ours, peers) in zip(cases, compared, strict=True):
            runs[case.name], (ratio, met) = ours, judge(case, ours, peers)
            value = "none" if ours.value is None else f"{ours.value:.7g}"
            cells = [case.name, value, ours, *(peers.get(peer, "not run") for peer in PEERS), ratio]
            print(f"| {' | '.join(map(str, cells))} | {'met' if met else 'MISSED'} |", flush=True)
    if (large := runs.get("sslp_10_50_2000")) and (small := runs.get("sslp_10_50_100")):
        growth = large.seconds / small.seconds
        met = large.finished and growth <= 20 and large.megabytes * 2**20 < 1e9
        print(f"\nsslp_10_50_2000: {large}, {growth:.1f} times sslp_10_50_100's time: {'met' if met else 'MISSED'}.")


if __name__ == "__main__":
    main()
