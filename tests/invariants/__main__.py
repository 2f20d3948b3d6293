"""Check the laws on a run of seeds, on all cores. The exit status is 1 if any is broken."""

import argparse
import secrets
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from joblib import cpu_count

from tests.invariants import human
from tests.invariants.laws import LAWS
from tests.invariants.running import check


def main():
    parser = argparse.ArgumentParser("python -m tests.invariants", description=__doc__)
    parser.add_argument("first_seed", type=int, nargs="?", help="by default, a new one")
    parser.add_argument("--count", type=int, default=1, help="how many consecutive seeds")
    parser.add_argument("--human", action="store_true", help="only series of human activity")
    parser.add_argument("--law", action="append", choices=LAWS, help="by default, those drawn")
    parser.add_argument("--all-laws", action="store_const", dest="law", const=list(LAWS))
    arguments = parser.parse_args()
    if arguments.count < 1:
        parser.error("--count must be at least 1")
    first = secrets.randbelow(10**9) if arguments.first_seed is None else arguments.first_seed
    seeds = range(first, first + arguments.count)
    if arguments.human:
        first += (human.REMAINDER - first) % human.EVERY
        seeds = range(first, first + human.EVERY * arguments.count, human.EVERY)
    print(f"seeds {seeds[0]} to {seeds[-1]}", flush=True)

    by_law, n_failed = Counter(), 0
    with ProcessPoolExecutor(min(cpu_count(), len(seeds))) as pool:
        for failures in pool.map(partial(check, law_names=arguments.law), seeds):
            n_failed += bool(failures)
            by_law.update(failure.law for failure in failures)
            for failure in failures:
                print(failure, flush=True)
    print(f"{n_failed} of {len(seeds)} scenarios broke a law")
    for law, count in by_law.most_common():
        print(f"  {law}: {count}")
    return int(n_failed > 0)


if __name__ == "__main__":
    sys.exit(main())
