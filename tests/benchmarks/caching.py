"""Runs that are spread over the cores, and kept in a file so that a peer's need not be made again."""

import json
import os
from multiprocessing import Pool
from pathlib import Path


def add_arguments(parser):
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the peers' runs")
    parser.add_argument("--only-ours", action="store_true", help="leave the peers out")
    parser.add_argument("--workers", type=int, default=os.cpu_count())


class Runner:
    def __init__(self, given):
        self._pool = Pool(given.workers)
        self._cache = given.cache

    def map(self, function, calls, *, keeps):
        """`function(*call)` for each call. If it `keeps` the results, they must suit JSON."""
        cache = self._cache if keeps else None
        kept = json.loads(cache.read_text()) if cache and cache.exists() else {}
        keys = {call: "/".join(map(str, call)) for call in calls}
        missing = [call for call, key in keys.items() if key not in kept]
        kept.update(zip(map(keys.get, missing), self._pool.starmap(function, missing, chunksize=1), strict=True))
        if cache and missing:
            cache.write_text(json.dumps(kept))
        return [kept[key] for key in keys.values()]
