"""What a user must hear about a sweep before trusting its numbers."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from axojax.analysis.observables import RAISED, is_marked
from axojax.results import reading
from axojax.results.store.layout import entry_dim
from axojax.support.units import counted, format_time

# Per filament and step, and per step. The zipper case, the hardest tested, stays well below both.
FREQUENT_OVERLAPS, FREQUENT_WAITS = 5e-4, 0.01
THIN = 0.05  # Of its first count.
_MOST_LINES, _VALUES_AT_A_TIME = 10, 5_000_000


def _first_few(lines: Iterator[str], count: int) -> list[str]:
    more = count - _MOST_LINES
    return [*itertools.islice(lines, _MOST_LINES), *[f"And {more} more like these."] * (more > 0)]


def _of(label: str) -> str:
    """A point's label, to follow a realization's number."""
    if label == reading.ONLY_POINT:
        return ""
    return f" {label}" if label.startswith("at ") else f" of {label}"


def _failures(results: xr.Dataset) -> Iterator[str]:
    for index, realization, time_s, cause in reading.failures(results):
        when = f"at {time_s:g} s" if time_s >= 0 else "before time 0"
        yield (
            f"Realization {realization}{_of(reading.point_label(results, index))} "
            f"{'never ran' if math.isnan(time_s) else f'failed {when}'}, and is left out of the "
            f"means. {cause}"
        )


def _strains(results: xr.Dataset) -> tuple[Iterator[str], int]:
    results = reading.by_section(results)
    last = results[["overlaps", "cargo_waits"]].isel(time=-1).mean("realization")
    per_step = last * results["step_s"] / max(float(results["time"][-1]), 1)
    overlaps, waits = per_step["overlaps"].values, per_step["cargo_waits"].values
    end = results.isel(time=[-1])
    now = reading.size(end, "microtubules") + reading.size(end, "neurofilaments")
    now = now.mean([dim for dim in ("realization", "time") if dim in now.dims])
    filaments = np.fmax(now, results["n_M"] + results["n_N"])
    crowded = (per_step["overlaps"] / filaments).values > FREQUENT_OVERLAPS
    jammed = waits > FREQUENT_WAITS
    if "position" in results.dims:  # A line for the worst section of each point is enough.
        crowded &= overlaps == np.fmax.reduce(overlaps, axis=-1, keepdims=True)
        jammed &= waits == np.fmax.reduce(waits, axis=-1, keepdims=True)

    def lines() -> Iterator[str]:
        for at in map(tuple, np.argwhere(crowded | jammed)):
            index = dict(zip(reading.swept_dims(results), at, strict=True))
            label = reading.point_label(results, index)
            if crowded[at]:
                yield (
                    f"Particles overlap often ({label}): {overlaps[at]:.2g} pairs at a time. "
                    "Check the steps with `axojax check-steps`."
                )
            if jammed[at]:
                yield (
                    f"Cargo waited for a free spot or track in {waits[at]:.0%} of the steps "
                    f"({label}), so transport is slower than its rates say."
                )

    return lines(), int(crowded.sum() + jammed.sum())


def strains(results: xr.Dataset) -> list[str]:
    """A line for each point whose finished runs had frequent overlaps, or frequent waiting."""
    return _first_few(*_strains(results))


def strains_in_brief(results: xr.Dataset) -> Iterator[str]:
    """The first of each of those two kinds, with a count of the others."""
    kinds: dict[str, list[str]] = {}
    for line in _strains(results)[0]:
        kinds.setdefault(line.split()[0], []).append(line)
    for first, *others in kinds.values():
        yield first + f" The same holds at {counted(len(others), 'more point')}." * bool(others)


def copies(results: xr.Dataset) -> list[str]:
    """A line for each group of a grid's points that are the same runs, as before revision 4."""
    if int(results.attrs["scheme_revision"]) > 3 or "sample" in results.dims:
        return []
    like, groups = results["treatments"], dict[tuple[object, ...], list[reading.Index]]()
    names = [*reading.parameters(results), "treatments"]
    columns = [results[name].broadcast_like(like).values.ravel() for name in names]
    for index, *values in zip(reading.points(results), *columns, strict=True):
        groups.setdefault(tuple(values), []).append(index)
    equal = [group for group in groups.values() if len(group) > 1]
    lines = (
        "These points are copies of each other, and not independent runs: "
        f"{'; '.join(reading.point_label(results, index) for index in group[:_MOST_LINES])}"
        f"{' and more' * (len(group) > _MOST_LINES)}. A new --out makes them independent."
        for group in equal
    )
    return _first_few(lines, len(equal))


def _found(
    results: xr.Dataset, name: str, test: Callable[[xr.DataArray, xr.Dataset], Any]
) -> Iterator[tuple[np.ndarray, str]]:
    """For each piece of the sweep in which that observable passes `test`: where, and one place."""
    results = reading.by_section(results)
    swept = reading.swept_dims(results)
    along = max((*swept, "realization"), key=results.sizes.__getitem__)
    step = max(1, _VALUES_AT_A_TIME * results.sizes[along] // results[name].size)
    for start in range(0, results.sizes[along], step):
        some = results.isel({along: slice(start, start + step)})
        own = some[name].isel({entry_dim(name): 0}, missing_dims="ignore")
        if len(found := np.argwhere(np.asarray(test(own, some)))):
            *point, realization, time = found[found[:, -1].argmin()].tolist()
            label = reading.point_label(some, dict(zip(swept, point, strict=True)))
            number, time_s = own["realization"].values[realization], own["time"].values[time]
            yield found, f"realization {number}{_of(label)}, at {format_time(time_s)}"


def _raised(results: xr.Dataset, name: str) -> Iterator[tuple[int, str]]:
    """How often that observable failed, and one place."""
    pieces = _found(results, name, lambda own, _: is_marked(own.values, RAISED))
    return ((len(found), place) for found, place in pieces)


def limits(results: xr.Dataset) -> list[str]:
    """Where and when sections of an axon became full, or all but empty."""
    if "position" not in results.dims or "nf_turned_away" not in results:
        return []
    cases = (
        (
            "nf_turned_away",
            lambda own, _: own > 0,
            "could take no more neurofilaments, which stayed upstream. nf_turned_away counts them",
        ),
        (
            "neurofilaments",
            lambda own, some: own < THIN * some["n_N"],
            f"kept under {THIN:.0%} of their neurofilaments. None was lost: they moved on",
        ),
    )
    lines = []
    for name, test, words in cases:
        if pieces := list(_found(results, name, test)):
            count = sum(len(np.unique(found[:, :-1], axis=0)) for found, _ in pieces)
            total = results["pdmt_nm"].size // results.sizes["time"]
            lines.append(
                f"Of {total:,} sections, {count:,} {words}. The first was in {pieces[0][1]}."
            )
    return lines


def errors_of_observers(results: xr.Dataset) -> list[str]:
    """A line for each of the user's own observables that failed in some records."""
    return [
        f"The observable {name} failed in {counted(sum(n for n, _ in found), 'record')}, as in "
        f"{found[0][1]}. Those are NaN, and are left out of its means."
        for name in results.attrs.get("own_observables", "").split()
        if name in results and (found := list(_raised(results, name)))
    ]


def diagnostics(results: xr.Dataset) -> list[str]:
    """A line for each failure, and then the others of this file."""
    failed = int(np.count_nonzero(results["failure"].values))
    return (
        _first_few(_failures(results), failed)
        + strains(results)
        + limits(results)
        + copies(results)
        + errors_of_observers(results)
    )
