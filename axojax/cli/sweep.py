"""Run an ensemble of axons. The same command again carries on, or grows the sweep.

A point is one setting of the parameters, and a realization is one random run of it. A member is one
realization of one point. A record holds what is measured at one time. One such quantity is PDMT,
the mean pairwise distance between microtubules, which falls as they gather into one cluster: an
island.

examples:
  axojax sweep --param k_on_N
  axojax sweep --preset density --block 1h:13h --duration 20h --out runs/block
  axojax sweep --param R0=0.5um,1um --param k_on_N=0.001:0.01:4:log --realizations 20
  axojax sweep --sample 512 --param k_in_O=0.05:0.25 --param k_off_N=0.02:0.2:log
  axojax sweep my-sweep.toml --slurm --partition gpu --gpus 1
"""

import argparse
import dataclasses
import math
import re
import shlex
from pathlib import Path
from typing import Any

from axojax.cli.parsing import (
    ENGINE_HELP,
    SEED_HELP,
    add_law_flag,
    add_read_flags,
    add_repeated,
    assignments,
    print_table,
    read_options,
    with_laws,
)
from axojax.engines.choice import engine_name
from axojax.ensemble.sweep import Table, flattened
from axojax.model.parameters import PARAMETERS
from axojax.results.store.locks import TaskShard, refuse_if_busy
from axojax.support.errors import InputError, as_table
from axojax.support.files import user_path
from axojax.support.units import counted, seconds
from axojax.sweep.request import sweepfile
from axojax.sweep.request.description import describe
from axojax.sweep.request.growth import default_folder, plan_for
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import launcher_share, run_task, run_whole
from axojax.sweep.slurm import submission
from axojax.sweep.slurm.options import Cluster, read_cluster

SOME_FAILED = 3
_MOST_ROWS = 24
_PLAIN_FLAGS = (
    *("preset", "block", "duration", "every", "realizations", "seed", "scheme", "refine"),
    *("engine", "snapshots", "sample", "out", "checkpoint_every", "settle", "points"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=user_path,
        metavar="FILE.toml",
        help="a sweep file; flags override it",
    )
    add_repeated(
        parser,
        "--param",
        "NAME[=V,V,…]",
        "sweep a parameter; repeat it for a grid. A value may have a unit (0.5um) or be a share of "
        "the default (20%%). FIRST:LAST:COUNT is a range, and FIRST:LAST:COUNT:log a logarithmic "
        "one. A bare name gets a usual range",
    )
    add(
        "--sample",
        metavar="N",
        help="in place of a grid, make a design: N points that are spread evenly over the ranges "
        "given as --param NAME=LOW:HIGH[:log]",
    )
    purpose = (
        "or run a point for each row of a table, such as the measures.csv of `axojax measure`. "
        "Columns that are not parameters are labels. One named start has a marked file for each row"
    )
    add("--points", type=user_path, metavar="FILE", help=purpose)
    add_repeated(parser, "--set", "NAME=V", "fix a parameter")
    add_law_flag(parser)
    purpose = "add a kind of organelle, and give its values as in --set NAME.k_in_O=0.5"
    add_repeated(parser, "--organelle", "NAME", purpose)
    add(
        "--preset",
        help="the set of default values. table1 (default) is the paper's, and forms no island. "
        "density has twice as many organelles. calibrated has a longer, fitted range of the motors",
    )
    add("--block", metavar="START[:STOP]", help="stop neurofilament transport then, as in 1h:13h")
    add(
        "--duration", metavar="TIME", help="simulated time, such as 90s, 20min or 6h (default: 12h)"
    )
    purpose = (
        "simulate a length of axon, as in 2mm:100um, and not one section (default: 100um apart)"
    )
    add("--axon", metavar="LENGTH[:SPACING]", help=purpose)
    add("--settle", metavar="TIME", help="run untreated for so long before time 0, as in 3h")
    purpose = "record an observable of your own: a Python function of one record's section"
    add_repeated(parser, "--observe", "NAME=FILE.py:FUNCTION", purpose)
    add("--every", metavar="TIME", help="time between records (default: 5min, less in a short run)")
    add(
        "--realizations",
        metavar="N",
        help="runs at each point (default: 4; 1 with --sample or --points)",
    )
    purpose = (
        "add runs to each point until the mean of that quantity at the last record is known to ± V "
        "(95%%), as in pdmt_nm=10. --realizations is then the most (default: 1000)"
    )
    add_repeated(parser, "--precision", "NAME=V", purpose)
    add(
        "--snapshots",
        metavar="WHEN",
        help="keep positions at all records (default), last, none, or every TIME",
    )
    add("--engine", help=ENGINE_HELP)
    add("--seed", metavar="N", help=SEED_HELP)
    add("--scheme", help="fast (default), or paper, for the paper's own much shorter steps")
    add("--refine", metavar="N", help="divide every step by N (default: 1)")
    add("--out", type=user_path, metavar="DIR", help="the result folder (default: one under runs/)")
    add("--checkpoint-every", metavar="TIME", help="real time between checkpoints (default: 60s)")
    add("--dry-run", action="store_true", help="print the members, memory and disk, and stop")
    add("--start", type=user_path, nargs="+", metavar="FILE", help="start from a marked micrograph")
    add("--keep-shape", action="store_true", help="keep that axon's flatness, as an ellipse")
    add_read_flags(parser, "reading the file of --start")

    add = parser.add_argument_group("on a cluster").add_argument
    add(
        "--task",
        metavar="N/OF",
        help="run only that share of the sweep, from 1/16 to 16/16, as under PBS, LSF or Snakemake",
    )
    add("--slurm", action="store_true", help="submit the sweep to Slurm as an array of tasks")
    add("--tasks", metavar="N", help="most tasks in the array (default: 8)")
    add("--partition", metavar="NAME", help="the queue to submit to")
    add("--account", metavar="NAME", help="the account to charge")
    add("--qos", metavar="NAME", help="the quality of service to ask for")
    add("--constraint", metavar="FEATURES", help="what the nodes must have, in Slurm's own words")
    add("--gpus", metavar="[TYPE:]N", help="for each task, as in 1 or a100:1 (default: 0)")
    add("--cpus", metavar="N", help="for each task (default: 4)")
    add("--memory", metavar="SIZE", help="for each task, as in 16G (default: 4GB)")
    add(
        "--time-limit",
        metavar="TIME",
        help="as in 90min, 04:00:00 or 1-12:00:00; a task then saves and requeues (default: 4h)",
    )
    add(
        "--setup",
        action="append",
        metavar="LINE",
        help="run before each task, as in 'module load cuda'",
    )
    add(
        "--sbatch",
        action="append",
        metavar="OPTION[=V]",
        help="any other option, as in mail-type=END",
    )
    add("--executor", help="slurm (default), or local, to try the tasks out on this machine")

    rows = [
        f"  {p.name:18}{'' if p.default is None else f'{p.default:g}':>6} {p.unit:8} {p.meaning}"
        for p in PARAMETERS.values()
    ]
    parser.epilog = "\n".join(
        ["parameters, with their defaults under table1 and their units:", *rows]
    )


def _merged(arguments: argparse.Namespace) -> Table:
    """The sweep file's table, overridden by the flags."""
    table = sweepfile.read_table(arguments.file) if arguments.file else {}
    given = vars(arguments)
    table |= {key: given[key] for key in _PLAIN_FLAGS if given[key] is not None}
    swept = assignments("--param", arguments.param, bare=True)
    fixed = assignments("--set", arguments.set)
    for key in fixed.keys() & set(_PLAIN_FLAGS):
        raise InputError(f"{key} is no parameter. Write --{key.replace('_', '-')} {fixed[key]}.")
    for key, flags in (("param", swept), ("set", fixed)):
        in_file = flattened(as_table(key, table.get(key)))
        overridden = (fixed if key == "param" else swept).keys()
        table[key] = {name: v for name, v in in_file.items() if name not in overridden} | flags
    table["law"], kinds = (
        with_laws(table, arguments.law),
        as_table("organelle", table.get("organelle")),
    )
    table["organelle"] = {name: {} for name in arguments.organelle} | kinds
    if arguments.axon is not None:
        sizes = dict(zip(("length", "spacing"), arguments.axon.split(":", 1), strict=False))
        table["axon"] = as_table("axon", table.get("axon")) | sizes
    own = assignments("--observe", arguments.observe)
    table["observe"] = as_table("observe", table.get("observe")) | own
    if wanted := assignments("--precision", arguments.precision):
        table["precision"] = wanted
    start = {key: value for key, value in vars(read_options(arguments)).items() if value}
    start |= {"keep_shape": True} if arguments.keep_shape else {}
    if arguments.start or start.keys() & {"mt_file", "nf_file"}:
        table["start"] = start | {"file": arguments.start or []}
    elif start and "points" in table:
        table["start"] = as_table("start", table.get("start")) | start
    elif start:
        if not as_table("start", table.get("start")).keys() & {"file", "mt_file", "nf_file"}:
            raise InputError(
                f"--{next(iter(start)).replace('_', '-')} needs a file to --start from."
            )
        table["start"] |= start
    return table


def _cluster(arguments: argparse.Namespace, table: Table) -> Cluster:
    names = [field.name for field in dataclasses.fields(Cluster)]
    flags = {
        name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None
    }
    if flags and not arguments.slurm:
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} applies only with --slurm.")
    return read_cluster(as_table("slurm", table.get("slurm")) | flags)


def _share(arguments: argparse.Namespace) -> TaskShard | None:
    if arguments.task is None:
        return None
    if arguments.slurm:
        raise InputError("--slurm shares the sweep out by itself. Leave out --task, or --slurm.")
    given = re.fullmatch(r"(\d{1,4}) */ *(\d{1,4})", arguments.task.strip())
    if not given or not 1 <= int(given[1]) <= int(given[2]):
        raise InputError(
            f"--task takes a number from 1 and a count, as in 3/16, not {arguments.task!r}."
        )
    return TaskShard(int(given[1]) - 1, int(given[2]))


def _outcome_row(summary: Any) -> list[object]:
    def final(name: str, digits: int) -> str:
        mean, sd = summary.mean[name][-1], summary.sd[name][-1]
        spread = "" if math.isnan(sd) else f" ± {sd:.{digits}f}"
        return "–" if math.isnan(mean) else f"{mean:z.{digits}f}{spread}"

    start = f"{summary.mean['pdmt_nm'][0]:.0f}".replace("nan", "–")
    return [summary.label, summary.n[-1], start, final("pdmt_nm", 0), final("segregation_index", 2)]


def _axon_row(results: Any, index: dict[str, int]) -> list[object]:
    from axojax.results import reading

    last = results[["radius_nm", "segregation_index"]].isel(index).isel(time=-1).mean("realization")

    def extreme(name: str, pick: str, form: str) -> str:
        if last[name].isnull().all():
            return "–"
        at = getattr(last[name], pick)()
        return f"{form.format(float(last[name].sel(position=at)))} at {float(at):g} µm"

    radii = (extreme("radius_nm", pick, "radius {:.0f} nm") for pick in ("idxmax", "idxmin"))
    label = reading.point_label(results, index)
    return [label, *radii, extreme("segregation_index", "idxmax", "index {:z.2f}")]


def _conclude(folder: Path, written: list[Path], reporter: Reporter) -> int:
    from axojax.results import reading
    from axojax.results.diagnostics import diagnostics, errors_of_observers
    from axojax.results.summary import precision_rows, summarize

    results = reading.open_lazily(folder)
    indices = list(reading.points(results))
    if reading.is_from_a_table(results) and "position" not in results.dims:
        rows = [_outcome_row(summarize(results, index)) for index in reading.pools(results)]
        print_table(
            ["rows of", "n", "PDMT at 0 (nm)", "at the end ± SD", "segregation index"], rows
        )
    elif "sample" not in results.dims and "position" in results.dims:
        header = ["point", "widest at the end", "narrowest", "most segregated"]
        print_table(header, [_axon_row(results, index) for index in indices[:_MOST_ROWS]])
    elif "sample" not in results.dims:
        rows = [_outcome_row(summarize(results, index)) for index in indices[:_MOST_ROWS]]
        print_table(["point", "n", "PDMT at 0 (nm)", "at the end ± SD", "segregation index"], rows)
    if "sample" not in results.dims and len(indices) > _MOST_ROWS:
        reporter.say(f" and {len(indices) - _MOST_ROWS} more points")
    if "precision" in results.attrs:
        header, table = precision_rows(results)
        short = [
            at
            for at, row in zip(indices, table, strict=True)
            if row[header.index("reached")] == "no"
        ]
        points = counted(len(indices), "point")
        reporter.say(f"{len(indices) - len(short)} of {points} reached the precision.")
        for index in short[:_MOST_ROWS]:
            reporter.say(f"  not reached: {reading.point_label(results, index)}")
    for path in (*written, folder / "results.zarr"):
        reporter.say(f"Wrote {path}")
    for line in diagnostics(results):
        reporter.warn(line)
    return SOME_FAILED if results["failure"].values.any() or errors_of_observers(results) else 0


def run(arguments: argparse.Namespace) -> int:
    table, reporter = _merged(arguments), Reporter()
    sweep, notes = sweepfile.from_table(table)
    every_s = seconds(table.get("checkpoint_every", 60), "--checkpoint-every")
    options, share = _cluster(arguments, table), _share(arguments)
    name = arguments.file.stem if arguments.file else ""
    folder = table.get("out") or default_folder(sweep, name)
    plan = plan_for(sweep, folder)
    if not arguments.dry_run:
        if arguments.slurm:
            options.submitit_parameters()
        elif share or launcher_share().tasks == 1:
            refuse_if_busy(folder, share or launcher_share())
    usual = {"fast": "warp", "paper": "jax"}[sweep.scheme] if options.wants_gpu() else "numba"
    engine = sweep.engine or usual if arguments.slurm else engine_name(sweep.engine, sweep.scheme)
    for line in (*notes, *describe(plan, folder, engine), *[f"  {options}"] * arguments.slurm):
        reporter.say(line)
    if not any("preset" in own for own in (table, *sweep.condition.values())):
        reporter.say("  table1 forms no island, but --preset density does")
    for line in (*plan.doubts(), *(options.warnings() if arguments.slurm else ())):
        reporter.warn(line)
    if arguments.dry_run:
        return 0
    if arguments.slurm and (jobs := submission.submit(sweep, folder, options, every_s)):
        reporter.say(f"Submitted {counted(len(jobs), 'task')}: {', '.join(j.job_id for j in jobs)}")
        reporter.say(f"Their logs go to {submission.log_folder(folder)}")
        reporter.say(f"Follow them with: axojax status {shlex.quote(str(folder))}")
        return 0
    if share:
        for path in run_task(sweep, folder, share, every_s, reporter):
            reporter.say(f"Wrote {path}")
        reporter.say(
            f"Task {arguments.task} is done. See all with: axojax status {shlex.quote(str(folder))}"
        )
        return 0
    return _conclude(folder, run_whole(sweep, folder, every_s, reporter), reporter)
