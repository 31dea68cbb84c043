"""Run an ensemble of axons. The same command again carries on, or grows the sweep.

examples:
  axojax sweep --param k_on_N
  axojax sweep --preset density --block 1h:13h --duration 20h --out runs/block
  axojax sweep --param R0=0.5um,1um --param k_on_N=0.001:0.01:4:log --realizations 20
  axojax sweep my-sweep.toml --slurm --partition gpu --gpus 1
"""

import argparse
import dataclasses
import math
import shlex
from pathlib import Path
from typing import Any

from axojax.cli.parsing import add_read_flags, add_repeated, assignments, print_table, read_options
from axojax.errors import InputError
from axojax.model.parameters import PARAMETERS
from axojax.results.locks import Share, refuse_if_busy
from axojax.sweep import cluster, sweepfile
from axojax.sweep.growth import default_folder, plan_for
from axojax.sweep.plan import Plan
from axojax.sweep.reporter import Reporter
from axojax.sweep.request import Table, as_table
from axojax.sweep.running import run_share
from axojax.units import format_bytes, format_time, seconds

SOME_FAILED = 3
_MOST_ROWS = 24
_PLAIN_FLAGS = (
    *("preset", "block", "duration", "every", "realizations", "seed", "scheme", "refine"),
    *("out", "checkpoint_every"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE.toml", help="a sweep file; flags override it")
    add_repeated(
        parser,
        "--param",
        "NAME[=V,V,…]",
        "sweep a parameter; repeat it for a grid. A value may have a unit (0.5um) or be a share of "
        "the default (20%%). FIRST:LAST:COUNT is a range, and FIRST:LAST:COUNT:log a logarithmic "
        "one. A bare name gets a usual range",
    )
    add_repeated(parser, "--set", "NAME=V", "fix a parameter")
    add("--preset", help="table1 (default), or density, which has twice the organelle flux")
    add("--block", metavar="START[:STOP]", help="k_on_N = 0 in that interval, as in 1h:13h")
    add(
        "--duration", metavar="TIME", help="simulated time, such as 90s, 20min or 6h (default: 12h)"
    )
    add("--every", metavar="TIME", help="time between records (default: 5min, less in a short run)")
    add("--realizations", type=int, metavar="N", help="runs at each point (default: 4)")
    add("--seed", type=int, metavar="N", help="(default: 0)")
    add("--scheme", help="fast (default), or paper, which is SI C step for step")
    add("--refine", type=int, metavar="N", help="divide every step by N (default: 1)")
    add("--out", type=Path, metavar="DIR", help="the result folder (default: one under runs/)")
    add("--checkpoint-every", metavar="TIME", help="real time between checkpoints (default: 60s)")
    add("--dry-run", action="store_true", help="print the members, memory and disk, and stop")
    add("--start", type=Path, nargs="+", metavar="FILE", help="start from these marked points")
    add_read_flags(parser, "reading the file of --start")

    add = parser.add_argument_group("on a cluster").add_argument
    add("--slurm", action="store_true", help="submit the sweep as a job array, and return")
    add("--tasks", type=int, metavar="N", help="most tasks in the array (default: 8)")
    add("--partition", metavar="NAME")
    add("--account", metavar="NAME")
    add("--gpus", type=int, metavar="N", help="for each task (default: 0)")
    add("--cpus", type=int, metavar="N", help="for each task (default: 4)")
    add("--memory", metavar="SIZE", help="for each task (default: 4GB)")
    add("--time-limit", metavar="TIME", help="after which a task saves and requeues (default: 4h)")
    add("--executor", help="slurm (default), or local, to try the tasks out on this machine")

    rows = [
        f"  {p.name:13}{'' if p.default is None else f'{p.default:g}':>6} {p.unit:8} {p.meaning}"
        for p in PARAMETERS.values()
    ]
    parser.epilog = "parameters, with their defaults and units:\n" + "\n".join(rows)


def _merged(arguments: argparse.Namespace) -> Table:
    """The sweep file's table, overridden by the flags."""
    table = sweepfile.read_table(arguments.file) if arguments.file else {}
    given = vars(arguments)
    table |= {key: given[key] for key in _PLAIN_FLAGS if given[key] is not None}
    swept = assignments("--param", arguments.param, bare=True)
    fixed = assignments("--set", arguments.set)
    for key, flags in (("param", swept), ("set", fixed)):
        in_file = as_table(key, table.get(key))
        overridden = (fixed if key == "param" else swept).keys()
        table[key] = {name: v for name, v in in_file.items() if name not in overridden} | flags
    start = {key: value for key, value in vars(read_options(arguments)).items() if value}
    if arguments.start or start.keys() & {"mt_file", "nf_file"}:
        table["start"] = start | {"file": arguments.start or []}
    elif start:
        if not as_table("start", table.get("start")).keys() & {"file", "mt_file", "nf_file"}:
            raise InputError(
                f"--{next(iter(start)).replace('_', '-')} needs a file to --start from."
            )
        table["start"] |= start
    return table


def _cluster(arguments: argparse.Namespace, table: Table) -> cluster.Cluster:
    names = [field.name for field in dataclasses.fields(cluster.Cluster)]
    flags = {
        name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None
    }
    if flags and not arguments.slurm:
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} applies only with --slurm.")
    return cluster.read_cluster(as_table("slurm", table.get("slurm")) | flags)


def _describe(plan: Plan, folder: Path) -> list[str]:
    sweep = plan.sweep
    lines = [
        f"Plan: {len(plan.points):,} point(s) × {sweep.realizations:,} realizations = "
        f"{plan.members:,} members, for {format_time(sweep.duration)}, recorded every "
        f"{format_time(sweep.every or 0)}",
        f"  preset {sweep.preset}, scheme {sweep.scheme}, seed {sweep.seed}",
    ]

    def text(value: Any) -> str:
        return value if isinstance(value, str) else f"{value:.6g}"

    for verb, values in (
        ("sweep", plan.dimensions),
        ("set", {k: [v] for k, v in sweep.set.items()}),
    ):
        for name, listed in values.items():
            shown = listed if len(listed) <= 12 else [*listed[:10], "…", listed[-1]]
            unit = (
                PARAMETERS[name].unit if name in PARAMETERS and listed[0] != text(listed[0]) else ""
            )
            lines.append(f"  {verb} {name} = {', '.join(map(text, shown))} {unit}".rstrip())
    for name, fields in sweep.treatment.items():
        said = (
            f"{k} {format_time(v) if k in ('start', 'stop') else text(v)}"
            for k, v in fields.items()
        )
        lines.append(f"  treatment {name}: {', '.join(said)}")
    memory, disk = format_bytes(plan.memory_bytes), format_bytes(plan.disk_bytes)
    return [*lines, f"  memory about {memory}, disk about {disk}, in {folder}"]


def _conclude(folder: Path, written: list[Path], reporter: Reporter) -> int:
    from axojax.results import reading
    from axojax.results.summary import summarize
    from axojax.results.troubles import troubles

    results, rows = reading.open_lazily(folder), []
    indices = list(reading.points(results))
    for summary in (summarize(results, index) for index in indices[:_MOST_ROWS]):

        def final(name: str, digits: int, summary: Any = summary) -> str:
            mean, sd = summary.mean[name][-1], summary.sd[name][-1]
            spread = "" if math.isnan(sd) else f" ± {sd:.{digits}f}"
            return "–" if math.isnan(mean) else f"{mean:.{digits}f}{spread}"

        start = f"{summary.mean['pdmt_nm'][0]:.0f}".replace("nan", "–")
        rows.append(
            [
                summary.label,
                summary.n[-1],
                start,
                final("pdmt_nm", 0),
                final("segregation_index", 2),
            ]
        )
    print_table(["point", "n", "PDMT at 0 (nm)", "at the end ± SD", "segregation index"], rows)
    if len(indices) > _MOST_ROWS:
        reporter.say(f" and {len(indices) - _MOST_ROWS} more points")
    for path in (*written, folder / "results.zarr"):
        reporter.say(f"Wrote {path}")
    for line in troubles(results):
        reporter.warn(line)
    return SOME_FAILED if results["failure"].values.any() else 0


def run(arguments: argparse.Namespace) -> int:
    table, reporter = _merged(arguments), Reporter()
    sweep, notes = sweepfile.from_table(table)
    every_s = seconds(table.get("checkpoint_every", 60), "--checkpoint-every")
    options = _cluster(arguments, table)
    folder = table.get("out") or default_folder(
        sweep, arguments.file.stem if arguments.file else ""
    )
    plan = plan_for(sweep, folder)
    if not arguments.dry_run:
        options.submitit_parameters() if arguments.slurm else refuse_if_busy(folder, Share())
    for line in (*notes, *_describe(plan, folder)):
        reporter.say(line)
    if arguments.dry_run:
        return 0
    if arguments.slurm and (jobs := cluster.submit(sweep, folder, options, every_s)):
        reporter.say(f"Submitted {len(jobs)} task(s): {', '.join(job.job_id for job in jobs)}")
        reporter.say(f"Their logs go to {cluster.log_folder(folder)}")
        reporter.say(f"Follow them with: axojax status {shlex.quote(str(folder))}")
        return 0
    return _conclude(folder, run_share(sweep, folder, Share(), every_s, reporter), reporter)
