"""A plan in words, with a unit on every value."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from axojax.analysis.observables import OBSERVABLES
from axojax.ensemble.sweep import Sweep, Table
from axojax.model.ranges import read_range
from axojax.model.steps import REVISION
from axojax.results.store.plan import Plan
from axojax.support.units import counted, format_bytes, format_time


def _value(sweep: Sweep, name: str, value: Any) -> str:
    """Of a parameter, or of a treatment's field."""
    if isinstance(value, str):
        return value
    if (unit := sweep.unit(name)) == "s":
        return format_time(round(value, 3))
    if name.endswith(".scale"):
        return f"{100 * value:.6g}%"
    return f"{value:.6g}" + {"": "", "1/s": "/s"}.get(unit, f" {unit}")


def _settings(sweep: Sweep, table: Table) -> Iterator[str]:
    for name, value in table.get("set", {}).items():
        yield f"set {name} = {_value(sweep, name, value)}"
    for what in ("law", "organelle", "treatment"):
        for name, fields in table.get(what, {}).items():
            own = (f"{key} {_value(sweep, f'{name}.{key}', v)}" for key, v in fields.items())
            yield f"{what} {name}" + f": {', '.join(own)}" * bool(fields)


def _steps(plan: Plan) -> str:
    def span(lengths: set[float]) -> str:
        return " to ".join(f"{length:.3g} s" for length in sorted({min(lengths), max(lengths)}))

    steps = {point.steps for point in plan.typical_points.values()}
    short = {1 / (per_second * substeps) for per_second, substeps in steps if substeps > 1}
    whole = f"steps of {span({1 / per_second for per_second, _ in steps})}"
    return f"{whole}, substeps of {span(short)}" if short else whole


def _details(plan: Plan, engine: str) -> Iterator[str]:
    sweep = plan.sweep
    yield f"preset {sweep.preset}, scheme {sweep.scheme}, engine {engine}, seed {sweep.seed}"
    yield _steps(plan)
    if plan.manifest.revision != REVISION and sweep.scheme == "fast":
        yield (
            f"this folder was begun under revision {plan.manifest.revision} of the scheme, and "
            f"goes on under revision {REVISION} at steps no longer than its own, so it mixes both"
        )
    for name, spread in sweep.param.items():
        if sweep.sample:
            low, high, log, _ = read_range(name, spread)
            yield (
                f"sample {name} from {_value(sweep, name, low)} to {_value(sweep, name, high)}"
                + ", log" * log
            )
        else:
            shown = spread if len(spread) <= 12 else [*spread[:10], "…", spread[-1]]
            yield f"sweep {name} = {', '.join(_value(sweep, name, value) for value in shown)}"
    yield from _settings(sweep, sweep.to_table())
    for name, condition in list(sweep.condition.items())[:12]:
        own = [
            *(f"preset {v}" for k, v in condition.items() if k == "preset"),
            *_settings(sweep, condition),
        ]
        yield f"condition {name}" + f": {'; '.join(own)}" * bool(own)
    for name, width in sweep.precision.items():
        unit = f" {OBSERVABLES[name].unit}".replace(" 1", "")
        yield f"each point stops once its mean {name} is known to ± {width:g}{unit}"
    if sweep.snapshots not in (None, "all"):
        yield f"snapshots at {plan.has_snapshot.sum():,} of {len(plan.times_ms):,} records"


def describe(plan: Plan, folder: Path, engine: str) -> list[str]:
    sweep, most = plan.sweep, "up to " * bool(plan.sweep.precision)
    memory, disk = format_bytes(plan.memory_bytes), format_bytes(plan.disk_bytes)
    return [
        f"Plan: {counted(plan.members // sweep.realizations, 'point')} × {most}"
        f"{counted(sweep.realizations, 'realization')} = {counted(plan.members, 'member')}, for "
        f"{format_time(sweep.duration)}, recorded every {format_time(sweep.every or 0)}",
        *(f"  {line}" for line in _details(plan, engine)),
        f"  memory about {memory}, disk about {disk}, in {folder}",
    ]
