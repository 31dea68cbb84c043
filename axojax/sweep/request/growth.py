"""What a request means for a folder: a new sweep, a larger one, or a conflict."""

import dataclasses
import hashlib
import json
import math
from pathlib import Path

from axojax.analysis.observables import OBSERVABLES
from axojax.ensemble.axes import merged_axis
from axojax.ensemble.points import resolve_point
from axojax.ensemble.sweep import Sweep
from axojax.model.extensions import Extensions
from axojax.model.steps import REVISION
from axojax.results.precision import FIRST_STAGE
from axojax.results.store.layout import power_of_two, to_record, to_record_along_an_axon
from axojax.results.store.manifest import (
    FORMAT_VERSION,
    Manifest,
    begins_with,
    manifest_to_continue,
)
from axojax.results.store.plan import Plan
from axojax.support.errors import InputError
from axojax.support.units import format_time

_RECORD_INTERVALS_S = (300, 60, 30, 10, 5, 1, 0.5)


def default_folder(sweep: Sweep, name: str = "") -> Path:
    """The same command finds its folder again, grown or not, and another gets its own."""
    swept = sweep.param if sweep.sample else sorted(sweep.param)
    table = sweep.to_table() | {"param": swept, "realizations": 0, "duration": 0}
    table = {k: v for k, v in table.items() if k not in ("engine", "sample", "precision")}
    if sweep.points:
        table["points"] = {name: cells[0] for name, cells in sweep.points.items()}
    if sweep.observe:
        table["observe"] = {name: (one.digest, one.unit) for name, one in sweep.observe.items()}
    digest = hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()
    stem = (
        name
        or ("design" if sweep.sample else "table" if sweep.points else "-".join(sweep.param))
        or "sweep"
    )
    return Path("runs") / f"{stem}-{digest[:6]}"


def _summary(sweep: Sweep) -> dict[str, object]:
    """What a folder's sweep keeps for good, beside the values at its points."""
    snapshots = sweep.snapshots or "all"
    ranges = [f"{name}={text}" for name, text in sweep.param.items() if sweep.sample]
    return {
        **{key: getattr(sweep, key) for key in ("seed", "scheme", "refine")},
        "every": format_time(sweep.every or 0),
        "settle": format_time(sweep.settle or 0),
        "the axon": ", ".join(f"{key} {value:g}" for key, value in sweep.axon.items())
        or "one section",
        "what is observed": ", ".join(
            f"{n} ({one.unit})".removesuffix(" (1)") for n, one in sweep.observe.items()
        )
        or "the usual",
        "snapshots": snapshots if isinstance(snapshots, str) else format_time(snapshots),
        "what is swept": ", ".join(sorted([*sweep.dimensions(), *ranges])) or "nothing",
    }


def _differences(held: Plan, asked: Sweep) -> list[str]:
    """How `asked` differs from the folder's sweep, in ways that would change its numbers."""
    old, there, here = held.sweep, _summary(held.sweep), _summary(asked)
    found = [f"{k} is {there[k]} there and {here[k]} here" for k in there if there[k] != here[k]]
    for name in old.observe.keys() & asked.observe.keys():
        if (
            dataclasses.replace(asked.observe[name], unit=old.observe[name].unit)
            != old.observe[name]
        ):
            found.append(f"the function of {name} has changed, or a value that it uses")
    if not begins_with(asked.points, old.points):
        found.append("the tables of points differ, other than by rows added at the end")
    if asked.start != old.start:
        found.append("the start positions differ")
    if list(asked.organelle) != list(old.organelle):
        found.append("the kinds of organelle differ")
    if len({Extensions(sweep.law, {}).formulas() for sweep in (old, asked)}) > 1:
        found.append("the force laws differ")
    if found:
        return found
    for index, before in held.typical_points.items():
        now = resolve_point(asked, held.where(index), held.manifest.revision, held.grid_ms)
        found = [
            f"{name} is {value:.12g} there and {now.values[name]:.12g} here"
            for name, value in before.values.items()
            if value != now.values[name]
        ]
        if before.acting != now.acting:
            found.append("the treatments (or --block) differ")
        if found:
            preset = f"preset is {old.preset} there and {asked.preset} here"
            return [preset] * (old.preset != asked.preset) + found
    return []


def _require_recordable(folder: Path, held: Plan, asked: Sweep) -> None:
    for name in held.recorded.keys() - {*to_record_along_an_axon(True), *held.sweep.observe}:
        raise InputError(f"{folder} records {name}, which this axojax cannot. Upgrade axojax.")
    if asked.changes_size and not held.sweep.changes_size and "radius_nm" not in held.recorded:
        raise InputError(f"{folder} is older than sections that change. Choose another --out.")
    for name in asked.precision:
        if name in OBSERVABLES and name not in held.recorded:
            raise InputError(f"{folder} is older than {name}, and lacks it. Choose another --out.")


def _grown(folder: Path, held: Plan, asked: Sweep) -> Sweep:
    old = held.sweep
    asked = asked.replace(
        every=asked.every or old.every,
        snapshots=asked.snapshots or old.snapshots,
        points=(old.points if begins_with(old.points, asked.points) else asked.points) or None,
        condition=old.condition | asked.condition if asked.condition else None,
        # One that has not been tried yet will give what it gave then.
        observe={
            name: dataclasses.replace(one, length=one.length or old.observe.get(name, one).length)
            for name, one in asked.observe.items()
        },
    )
    _require_recordable(folder, held, asked)
    if asked.to_table() != old.to_table() and (differences := _differences(held, asked)):
        raise InputError(
            f"{folder} holds another sweep: {'; '.join(differences)}. Ask for the same as in "
            f"{folder / 'sweep.toml'}, or choose another --out."
        )
    if old.precision and not asked.precision and asked.realizations < old.realizations:
        if asked.realizations > FIRST_STAGE:
            raise InputError(
                f"{folder} runs each point to a precision, with {FIRST_STAGE} to "
                f"{old.realizations:,} realizations. Give its --precision again, or --realizations "
                f"{old.realizations} to run them all, or choose another --out."
            )
        asked = asked.replace(precision=old.precision)  # Whose first stage has all that are asked.
    axes = old.param
    if not old.sample:
        axes = {name: merged_axis(name, values, asked.param[name]) for name, values in axes.items()}
    return asked.replace(
        param=axes,
        snapshots=old.snapshots,
        sample=old.sample and max(old.sample, asked.sample or 0),
        realizations=max(old.realizations, asked.realizations),
        duration=max(old.duration, asked.duration),
    )


def _block_shape(sweep: Sweep) -> dict[str, int]:
    """Small blocks spread a small sweep over tasks. Large ones keep a large one's files few."""
    members = math.prod(map(len, sweep.dimensions().values())) * sweep.realizations
    size = 64 if sweep.realizations >= 256 or members >= 4096 else 16 if members >= 256 else 8
    if sweep.axon and members < 4096:  # One member is work enough for a task.
        return {"block_size": 1, "block_points": 1}
    if not sweep.rows and members < 4096:
        return {"block_size": size, "block_points": 1}
    realizations = min(size, power_of_two(sweep.realizations))
    return {
        "block_size": realizations,
        "block_points": 1 if sweep.precision else size // realizations,
    }


def plan_for(sweep: Sweep, folder: Path) -> Plan:
    """The plan that meets `sweep` in `folder`, with all that is there already. Writes nothing."""
    held = None
    if (manifest := manifest_to_continue(folder)) is None:
        usual = next((s for s in _RECORD_INTERVALS_S if 10 * s <= sweep.duration), 0.5)
        sweep, manifest = sweep.replace(every=sweep.every or usual), Manifest({}, [], 0, [])
        listed = (to_record_along_an_axon if sweep.axon else to_record)(
            bool(sweep.organelle)
        ).items()
        records = {name: own._asdict() | {"dims": list(own.dims)} for name, own in listed}
        manifest = dataclasses.replace(
            manifest, revision=REVISION, records=records, format_version=FORMAT_VERSION
        )
    else:
        sweep = _grown(folder, held := Plan(manifest), sweep)
    manifest = dataclasses.replace(
        manifest,
        sweep=sweep.to_table(),
        ends_s=sorted({*manifest.ends_s, sweep.duration}),
        format_version=max(manifest.format_version, 2),
        **_block_shape(sweep),  # type: ignore[arg-type]
    )
    plan = Plan(manifest, sweep.observe)
    if held is None or held.manifest.layout_digest() != manifest.layout_digest():
        plan.check_room(folder, held.disk_bytes if held else 0)
    return plan
