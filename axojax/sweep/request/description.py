"""A plan in words, with a unit on every value."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from axojax.analysis.observables import OBSERVABLES
from axojax.ensemble.observers import component
from axojax.ensemble.sweep import Sweep, Table
from axojax.ensemble.table import START
from axojax.model.axon import strengths
from axojax.model.courses import Course, courses
from axojax.model.doses import DoseTable
from axojax.model.parameters import MOST_FILAMENTS
from axojax.model.ranges import read_range
from axojax.model.sizes import RADIUS
from axojax.model.steps import REVISION
from axojax.results.store.plan import Plan
from axojax.support.machine import usable_cores
from axojax.support.units import counted, format_bytes, format_time

_BARS, _LEVELS, _MOST_DOSES = 36, " ▁▂▃▄▅▆▇█", 4


def _value(sweep: Sweep, name: str, value: Any) -> str:
    """Of a parameter, or of a treatment's field."""
    if isinstance(value, DoseTable):
        return f"of {value.quantity} at {counted(len(value.times_s), 'time')}"
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return ", ".join([*(f"{one:g}" for one in value[:12]), *"…" * (len(value) > 12)])
    if isinstance(value, dict):
        return ", ".join(f"{key} = {one:g}" for key, one in value.items())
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


def _in_bars(sweep: Sweep, name: str, course: Course) -> str:
    """Each bar is the mean over its part of the run."""
    within = course.at(np.clip(np.r_[course.times_s, sweep.duration], 0, sweep.duration))
    means = course.at(np.linspace(0, sweep.duration, 50 * _BARS)).reshape(_BARS, -1).mean(axis=1)
    floor, top = min(within.min(), 0), max(within.max(), course.values[0], 1e-30)
    levels = np.round((means - floor) / (top - floor) * (len(_LEVELS) - 1)).astype(int)
    low, high = (_value(sweep, name, float(f"{v:.3g}")) for v in (within.min(), within.max()))
    span = f"{low} throughout" if low == high else f"between {low} and {high}"
    return f"|{''.join(_LEVELS[level] for level in levels)}| {span}"


def _doses(plan: Plan) -> Iterator[str]:
    """Each treated parameter over the run, at the first points where it differs."""
    seen, sweep = set[object](), plan.sweep
    for index, point in plan.typical_points.items():
        for name, course in courses(point.values, point.treatments).items():
            if (key := (name, course.values.tobytes(), course.times_s.tobytes())) in seen:
                continue
            if len(seen) == _MOST_DOSES:
                yield "and other courses, which the pictures show"
                return
            seen.add(key)
            at = plan.where(index)
            where = ", ".join(f"{dim} {_value(sweep, dim, at[dim])}" for dim in plan.dimensions)
            bars = _in_bars(sweep, name, course) + ", at full strength" * bool(plan.axon)
            yield f"{name} over {format_time(sweep.duration)}: {bars}" + f" ({where})" * bool(where)


def _sizes(plan: Plan) -> Iterator[str]:
    points = list(plan.typical_points.values())
    if not plan.axon:
        sizings = (point.sizing for point in points if point.changes_size)
        floors = (
            s.least_radius for s in sizings if s.extremes()[:, RADIUS].min() <= s.least_radius
        )
        for floor in itertools.islice(floors, 1):
            yield f"the radius stops shrinking at {floor:.0f} nm, which the organelles need"
        return
    times = sorted({point.axon.exchange_s for point in points if point.axon})
    yield (
        f"a length of axon: {counted(plan.sections, 'section')} {plan.axon.spacing_um:g} µm apart, "
        f"which exchange neurofilaments every {' or '.join(map(format_time, times))}"
    )
    for t in (t for t in points[0].treatments if t.along is not None):
        own = strengths(t, plan.axon)
        means = [part.mean() for part in np.array_split(own, min(len(own), _BARS))]
        bars = "".join(_LEVELS[round(mean * (len(_LEVELS) - 1))] for mean in means)
        yield f"{t.rate} is treated along it: |{bars}| at up to {own.max():.0%} of full strength"
    most = max(p.most_filaments[1] + p.most_gained(plan.sweep.duration) for p in points)
    yield f"memory and disk allow for a section of {min(most, MOST_FILAMENTS):,} neurofilaments"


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
    for name in sweep.columns:
        ends = sorted({min(sweep.points[name]), max(sweep.points[name])})
        yield f"from the table: {name} = {' to '.join(_value(sweep, name, end) for end in ends)}"
    if marked := sum(map(bool, sweep.points.get(START, ()))):
        yield f"{marked:,} of {counted(sweep.rows, 'row')} start from marked positions"
    if sweep.labels:
        yield f"kept as labels, which change nothing: {', '.join(sweep.labels)}"
    yield from _settings(sweep, vars(sweep))
    for name, condition in list(sweep.condition.items())[:12]:
        own = [
            *(f"preset {v}" for k, v in condition.items() if k == "preset"),
            *_settings(sweep, condition),
        ]
        yield f"condition {name}" + f": {'; '.join(own)}" * bool(own)
    yield from _doses(plan)
    yield from _sizes(plan)
    if sweep.settle:
        yield f"each run settles for {format_time(sweep.settle)}, untreated, before time 0"
    for name, one in plan.observers.items():
        code = (
            f"{one.source}:{one.function.rpartition(':')[2]}" if one.is_in_a_file else one.function
        )
        yield f"observe {name}, by running your code {code}"
    for name, width in sweep.precision.items():
        unit = (OBSERVABLES | sweep.observe)[component(name)[0]].unit
        unit = f" {unit}" * (unit != "1")
        yield f"each point stops once its mean {name} is known to ± {width:g}{unit}"
    if (
        engine == "numba"
        and (idle := usable_cores() - plan.members * (plan.sections + bool(plan.axon))) > 0
    ):
        yield (
            f"{idle} of {usable_cores()} cores will idle, since each section runs on one. "
            "More realizations would take no longer"
        )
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
