"""Run the seeded state machines over many more seeds than the tests do.

.venv/bin/python test/sweep.py bodies 100000 5000
.venv/bin/python test/sweep.py bodies 72 1 --faults "carry kill" --raise
"""

import argparse
import multiprocessing
import sys
import tempfile
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

from support import machines


def faults_for(seed, faults):
    if faults == "each":
        return machines.FAULT_LISTS[seed % len(machines.FAULT_LISTS)]
    return faults


def failure_of(arguments, seed):
    """Return a line about a seed that fails, or else None."""
    faults = faults_for(seed, arguments.faults)
    with tempfile.TemporaryDirectory() as folder:
        try:
            if arguments.machine == "graphs":
                machines.run_graphs(seed, Path(folder))
            else:
                types = machines.TYPES if arguments.machine == "types" else ()
                machines.run_bodies(seed, Path(folder), faults, types)
        except Exception as error:
            if arguments.raises:
                raise
            place = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{Path(place.filename).name}:{place.lineno} {error!r:.60}"
            return f"seed {seed}, faults {faults!r}: {cause}"
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("machine", choices=("bodies", "types", "graphs"))
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument(
        "--faults",
        help="for bodies and types: names between spaces, or 'each' for the tests' lists in turn; "
        "by default each seed chooses a mix",
    )
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--raise", dest="raises", action="store_true", help="show the traceback")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    results = Counter()
    with multiprocessing.Pool(arguments.jobs) as pool:
        for failure in pool.imap(partial(failure_of, arguments), seeds):
            results["failed" if failure else "passed"] += 1
            if failure:
                print(failure, flush=True)
    print(f"{results['passed']} passed, {results['failed']} failed")
    return 1 if results["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
