"""Measure throughput against batch size on this machine, and check the healthy axon's statistics.

Exits 3 if the statistics disagree with those of the independent C implementation.
"""

import argparse
import tempfile
import time
from pathlib import Path

from axojax.cli.experiments import load_experiment
from axojax.errors import InputError, whole_number
from axojax.units import format_bytes

DISAGREES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--batch", type=int, nargs="+", metavar="N", help="members on each device (default: a few)")
    add("--seconds", type=float, default=3, metavar="S", help="to time each size (default: 3)")


def run(arguments: argparse.Namespace) -> int:
    for size in arguments.batch or ():
        if whole_number("--batch", size, 1, 16384).bit_count() != 1:
            raise InputError(f"A batch is a power of two, such as 256, and not {size}.")
    if not 0 < arguments.seconds <= 600:
        raise InputError("--seconds must be above 0, and at most 600.")
    from axojax.ensemble import backend as backends
    from axojax.ensemble.throughput import bytes_per_member, hours_per_second, warm_batch
    from axojax.model.point import make_point

    backends.keep_compiled_programs()
    backend, point = backends.choose_backend(), make_point({})
    print(f"Device: {backend}")
    if advice := backends.unused_gpu_advice(backend):
        print(advice)
    usual = backend.batch_size(point.capacity) // len(backend.devices)
    sizes = arguments.batch or (
        [1, 4, 16] if usual == 1 else sorted({1, 16, min(256, usual), usual})
    )
    print(f"{'batch':>7} {'simulated h/s':>14} {'set-up (s)':>11} {'per member':>11}")
    for size in sizes:
        started, members = time.perf_counter(), size * len(backend.devices)
        batches = [warm_batch(backend, point, members) for _ in range(backend.workers)]
        set_up = time.perf_counter() - started
        rate, memory = (
            hours_per_second(batches, point, arguments.seconds),
            bytes_per_member(batches[0]),
        )
        remark = "  (what sweeps use)" * (size == usual)
        print(
            f"{size:7} {rate:14.3g} {set_up:11.1f} {format_bytes(memory):>11}{remark}", flush=True
        )

    agreement = load_experiment("agreement")
    with tempfile.TemporaryDirectory() as folder:
        rows = agreement.check("healthy", Path(folder), realizations=16, duration_s=900)
    print(
        f"\nThe healthy axon, 16 runs of 15 min, against the C reference:\n{agreement.table(rows)}"
    )
    return 0 if all(row.agrees for row in rows) else DISAGREES
