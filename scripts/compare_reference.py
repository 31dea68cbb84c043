"""Compare an engine with the independent C implementation. Exits 1 on any disagreement.

    python scripts/compare_reference.py [CASE ...] [--engine jax] [--runs N] [--duration TIME]

Each case runs as long and as often as the reference did, unless told otherwise. With --out the runs
are kept, and can be resumed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from axojax.experiments import agreement


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(agreement.CASES))
    parser.add_argument("--runs", dest="realizations", type=int)
    for flag in ("--engine", "--scheme", "--duration", "--out"):
        parser.add_argument(flag)
    given = {name: value for name, value in vars(parser.parse_args()).items() if value}
    cases, out, agrees = given.pop("cases", agreement.CASES), given.pop("out", None), True
    if unknown := set(cases) - set(agreement.CASES):
        parser.error(f"unknown case {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases:
            rows = agreement.check(case, Path(out or scratch) / case, **given)
            print(f"{case}\n\n{agreement.table(rows)}\n", flush=True)
            agrees &= all(row.agrees for row in rows)
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
