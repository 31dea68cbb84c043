"""What a request means for a folder: a new sweep, a larger one, or a conflict."""

import dataclasses
import hashlib
import json
from pathlib import Path

from axojax.errors import InputError
from axojax.results.manifest import Manifest, current_versions, manifest_to_continue
from axojax.sweep.plan import Plan, resolve_point
from axojax.sweep.request import Sweep
from axojax.units import format_time

_RECORD_INTERVALS_S = (300, 60, 30, 10, 5, 1, 0.5)


def default_folder(sweep: Sweep, name: str = "") -> Path:
    """The same command finds its folder again, grown or not, and another gets its own."""
    table = sweep.to_table() | {"param": sorted(sweep.param), "realizations": 0, "duration": 0}
    digest = hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()
    return Path("runs") / f"{name or '-'.join(sweep.param) or 'sweep'}-{digest[:6]}"


def _differences(held: Plan, asked: Sweep) -> list[str]:
    """How `asked` differs from the folder's sweep, in ways that would change its numbers."""
    old = held.sweep
    pairs = {key: (getattr(old, key), getattr(asked, key)) for key in ("seed", "scheme", "refine")}
    pairs["every"] = format_time(old.every or 0), format_time(asked.every or 0)
    swept = (", ".join(sorted(sweep.dimensions())) or "nothing" for sweep in (old, asked))
    pairs["what is swept"] = next(swept), next(swept)
    found = [f"{key} is {a} there and {b} here" for key, (a, b) in pairs.items() if a != b]
    if asked.start != old.start:
        found.append("the start positions differ")
    if found:
        return found
    for index, before in held.points.items():
        now = resolve_point(asked, held.where(index))
        found = [
            f"{name} is {value:.12g} there and {now.values[name]:.12g} here"
            for name, value in before.values.items()
            if value != now.values[name]
        ]
        if before.treatments != now.treatments:
            found.append("the treatments (or --block) differ")
        if found:
            preset = f"preset is {old.preset} there and {asked.preset} here"
            return [preset] * (old.preset != asked.preset) + found
    return []


def _grown(folder: Path, held: Plan, asked: Sweep) -> Manifest:
    old = held.sweep
    asked = asked.replace(
        every=asked.every or old.every,
        condition=old.condition | asked.condition if asked.condition else None,
    )
    if differences := _differences(held, asked):
        raise InputError(
            f"{folder} holds another sweep: {'; '.join(differences)}. Ask for the same as in "
            f"{folder / 'sweep.toml'}, or choose another --out."
        )
    # New values go after the old ones, so that nothing stored has to move.
    union = asked.replace(
        param={n: list(dict.fromkeys(values + asked.param[n])) for n, values in old.param.items()},
        realizations=max(old.realizations, asked.realizations),
        duration=max(old.duration, asked.duration),
    )
    ends = sorted({*held.manifest.ends_s, union.duration})
    return dataclasses.replace(held.manifest, sweep=union.to_table(), ends_s=ends)


def plan_for(sweep: Sweep, folder: Path) -> Plan:
    """The plan that meets `sweep` in `folder`, with all that is there already. Writes nothing."""
    held_bytes = 0
    if (manifest := manifest_to_continue(folder)) is None:
        usual = next((s for s in _RECORD_INTERVALS_S if 10 * s <= sweep.duration), 0.5)
        table = sweep.replace(every=sweep.every or usual).to_table()
        manifest = Manifest(table, [sweep.duration], 64 if sweep.realizations >= 256 else 8, [])
    else:
        held = Plan(manifest)
        manifest, held_bytes = _grown(folder, held, sweep), held.disk_bytes
    if (versions := current_versions()) not in manifest.versions:
        manifest = dataclasses.replace(manifest, versions=[*manifest.versions, versions])
    plan = Plan(manifest)
    plan.check_room(folder, held_bytes)
    return plan
