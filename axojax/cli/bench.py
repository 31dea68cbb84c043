"""Measure this machine's speed, and check that it gives the right results for a healthy axon.

The speed is given for several sizes of batch, which is the number of axons that are stepped
together. The table is Markdown, to paste into a report. The exit status is 3 if the results
disagree with those of an independent program in C, or the warp engine fails its own check.
"""

import argparse
import importlib
import tempfile
from pathlib import Path

from axojax.cli.parsing import ENGINE_HELP
from axojax.engines import choice
from axojax.engines.interface import ENGINES
from axojax.model.point import make_point
from axojax.results.store.manifest import current_versions
from axojax.support.errors import InputError, one_of, whole_number

DISAGREES = 3
_MANY = 16384


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--batch", type=int, nargs="+", metavar="N", help="the sizes to try (default: a few)")
    add("--seconds", type=float, default=3, metavar="S", help="spent on each size (default: 3)")
    add("--engine", help=ENGINE_HELP)


def run(arguments: argparse.Namespace) -> int:
    for size in arguments.batch or ():
        whole_number("--batch", size, 1, _MANY)
    if not 0 < arguments.seconds <= 600:
        raise InputError("--seconds must be above 0, and at most 600.")
    wanted = choice.engine_name(arguments.engine and one_of("engine", arguments.engine, ENGINES))
    engine = choice.choose_engine(arguments.engine)
    from axojax.sweep.run.throughput import measure_throughput

    versions = ", ".join(f"{name} {current_versions()[name]}" for name in ("axojax", engine.name))
    print(f"Device: {engine}, with the {engine.name} engine ({versions})")
    if advice := choice.unused_gpu_advice():
        print(advice)
    passed = True
    if wanted == "warp":
        from axojax.engines import selfcheck

        passed, words = selfcheck.verdict()
        print(words)
    devices = len(getattr(engine, "devices", "1"))
    usual = engine.batch_size(make_point({}), _MANY) // devices
    print("\n| batch on each device | simulated h/s | busy | set-up (s) |\n|---|---|---|---|")
    for size in arguments.batch or sorted({min(size, usual) for size in (1, 16, 256, 1024, usual)}):
        rate, busy, set_up = measure_throughput(engine, size * devices, arguments.seconds)
        remark = " (what sweeps use)" * (size == usual)
        print(f"| {size}{remark} | {rate:.3g} | {busy:.1%} | {set_up:.1f} |", flush=True)
    print("\nBusy is the share of the time in which the engine had work in hand.")

    runs, minutes = 16, 15
    agreement = importlib.import_module("axojax.experiments.agreement")
    with tempfile.TemporaryDirectory() as folder:
        settings = {"realizations": runs, "duration": 60 * minutes, "engine": engine.name}
        rows = agreement.check("healthy", Path(folder), **settings)
    agrees = all(row.agrees for row in rows)
    print(f"\nThe healthy axon, {runs} runs of {minutes} min, against the C reference:\n")
    print(f"{agreement.table(rows)}\n\nThe statistics {'agree' if agrees else 'DISAGREE'}.")
    return 0 if agrees and passed else DISAGREES
