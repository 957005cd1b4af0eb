"""How often the claims at 95% are true: `python -m tests.benchmarks.coverage [SEEDS]`."""

import argparse
import os
import warnings

from tests.known import NOISES, flat_valley, insurance, near_the_limit, slippage, tally

# The title, the problem, the options, and the claims that are counted besides the interval.
CASES = [
    ("One design leads by just over the gap", slippage, {"gap": 0.3}, ["global"]),
    ("The same", slippage, {"budget": 600}, ["global"]),
    ("Declared directions", insurance, {"gap": 0.1}, ["global"]),
    ("The same", insurance, {"budget": 600}, ["global"]),
    ("2,500 designs, a flat valley", flat_valley, {"budget": 1000, "use": ["race"]}, ["local"]),
    ("Close calls at a limit", near_the_limit, {"budget": 1500}, ["global", "feasible"]),
]
NAMES = list(dict.fromkeys(build.__name__ for _, build, _, _ in CASES))


def main(seeds, problems, noises, workers):
    warnings.simplefilter("ignore")  # a short run may meet no rare event, and then says so
    print(f"| problem | ended by | claim | {' | '.join(noises)} |\n|---|---|---|{'---|' * len(noises)}")
    for title, build, options, kinds in (case for case in CASES if case[1].__name__ in problems):
        tallies = [tally(build(noise), seeds, workers=workers, **options) for noise in noises]
        for kind in ["interval", *kinds]:
            cells = [f"{each[kind].true} / {each[kind].made}" for each in tallies]
            print(f"| {title} | {next(iter(options))} | `{kind}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=400)
    parser.add_argument("--problems", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--noises", nargs="+", choices=NOISES, default=list(NOISES))
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    main(**vars(parser.parse_args()))
