"""Compare both schemes with the independent C implementation. Exits 1 on any disagreement.

    python scripts/compare_reference.py [CASE ...] [--out DIR]

`fast` runs each case as long and as often as the reference did. `paper` runs the first five
minutes of `healthy` and `zipper`. With --out the runs are kept, and can be resumed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from axojax.cli.experiments import load_experiment

agreement = load_experiment("agreement")
RUNS = {case: (case, None, None, "fast") for case in agreement.CASES} | {
    f"{case}-paper": (case, 8, 300, "paper") for case in ("healthy", "zipper")
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(RUNS))
    parser.add_argument("--out", type=Path)
    arguments, agrees = parser.parse_args(), True
    if unknown := set(arguments.cases) - set(RUNS):
        parser.error(f"unknown case {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.cases or RUNS:
            case, *settings = RUNS[name]
            rows = agreement.check(case, (arguments.out or Path(scratch)) / name, *settings)
            print(f"{name}\n{agreement.table(rows)}\n", flush=True)
            agrees &= all(row.agrees for row in rows)
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
