"""The axons that were seen: a row for each, with its time and any observables."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from axojax.analysis.observables import OBSERVABLES
from axojax.errors import InputError, about, one_of
from axojax.files import user_path
from axojax.tabular.records import Records, is_time, read_records
from axojax.tabular.rows import SUMMARIES

Table = str | os.PathLike[str] | Mapping[str, Any]  # Or a pandas DataFrame.
MOST_TIMES = 64
# For each column of measures.csv that gives a size, the share by which it may differ.
_SIZES = {"n_m": 0.1, "n_n": 0.1, "area_um2": 0.2}
_SIGNED = ("segregation_index",)


class Seen(NamedTuple):
    names: list[str]
    time_s: Float[np.ndarray, " axons"]
    values: Float[np.ndarray, "axons observables"]  # NaN where one was not measured.
    sizes: dict[str, Float[np.ndarray, " axons"]]
    notes: list[str]


def _from_columns(table: Mapping[str, Any]) -> Records:
    columns = {str(name).lower(): np.atleast_1d(table[name]).tolist() for name in table}
    if len({len(cells) for cells in columns.values()}) != 1:
        raise InputError("The table needs columns of one length, with a row for each axon.")
    cells = {
        name: ["" if v is None or v != v else str(v) for v in own] for name, own in columns.items()
    }
    return Records(list(range(1, len(next(iter(cells.values()))) + 1)), cells, ",")


def _of_group(records: Records, group: str | None) -> Records:
    groups = records.columns.get("group", [])
    if group is None:
        cohorts = set(zip(records.times_s(), groups, strict=False))
        if len(cohorts) > len(dict(cohorts)):  # Groups at different times may be one time course.
            raise InputError(
                f"it has several groups ({', '.join(dict.fromkeys(groups))}), which need not share "
                "their parameters. Choose one with --group."
            )
        return records
    if not groups:
        raise InputError("it has no column named group. Leave --group out.")
    kept = np.array(groups) == one_of("group", group, dict.fromkeys(groups))
    columns = {name: np.array(cells)[kept].tolist() for name, cells in records.columns.items()}
    return Records(np.array(records.lines)[kept].tolist(), columns, records.separator)


def _checked(records: Records, use: Sequence[str]) -> Seen:
    time_s, lines = np.array(records.times_s()), np.array(records.lines)
    for line, cell in zip(lines, next(iter(records.columns.values())), strict=True):
        if SUMMARIES.fullmatch(cell):
            raise InputError(f"line {line} is a summary ({cell}), and not an axon. Remove it.")
    if np.isnan(time_s).any():
        raise InputError(
            f"line {lines[np.isnan(time_s)][0]} has no time. Give each axon its time_s, counted "
            "from the design's time 0."
        )
    if len(set(time_s)) > MOST_TIMES:
        raise InputError(f"it has more than {MOST_TIMES} different times. Round them.")
    if absent := [name for name in use if name not in records.columns]:
        raise InputError(f"it has no column {absent[0]}, which --use names.")
    columns = {n: np.array(records.numbers(n)) for n in use or OBSERVABLES if n in records.columns}
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    if not columns:
        raise InputError(
            f"it has no values of any observable. Those are: {', '.join(OBSERVABLES)}."
        )
    for name, values in columns.items():
        if name not in _SIGNED and (values < 0).any():
            raise InputError(f"line {lines[values < 0][0]} has a negative {name}. Mend it.")
    values = np.transpose(list(columns.values()))
    kept, notes = ~np.isnan(values).all(axis=1), []
    if not kept.all():
        notes.append(f"{(~kept).sum()} row(s) have no value, such as line {lines[~kept][0]}.")
    if unused := [n for n in records.columns if not (n in columns or n in _SIZES or is_time(n))]:
        notes.append(f"Columns not used: {', '.join(unused)}.")
    animals = [name for name in records.columns.get("animal", []) if name]
    if len(set(animals)) < len(animals):
        notes.append("Axons of one animal count as independent, and all animals as alike.")
    sizes = {
        name: np.array(records.numbers(name))[kept] for name in _SIZES if name in records.columns
    }
    return Seen(list(columns), time_s[kept], values[kept], sizes, notes)


def read_seen(table: Table, use: Sequence[str], group: str | None) -> Seen:
    use = [one_of("observable", name, OBSERVABLES) for name in use]
    if isinstance(table, str | os.PathLike):
        source: object = user_path(table)
        records = read_records(user_path(table), _is_header, "time_s,pdmt_nm")
    else:
        source, records = "The table", _from_columns(table)
    with about(source):
        return _checked(_of_group(records, group), use)


def _is_header(cells: Sequence[str]) -> bool:
    return any(name in OBSERVABLES for name in cells) or (
        len(list(filter(None, cells))) > 1 and any(map(is_time, cells))
    )


def size_warnings(seen: Seen, results: xr.Dataset) -> Iterator[str]:
    for name, values in seen.sizes.items():
        label = {"n_m": "n_M", "n_n": "n_N"}.get(name, name)
        own = math.pi * (results["R0"] / 1000) ** 2 if name == "area_um2" else results[label]
        low, high = float(own.min()), float(own.max())
        unlike = (values < low * (1 - _SIZES[name])) | (values > high * (1 + _SIZES[name]))
        if unlike.any():
            span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (low, high)))
            yield (
                f"{unlike.sum()} of {len(values)} axons differ from the design in size or counts: "
                f"one has {label} = {values[unlike][0]:.4g}, and the design {span}. The posterior "
                "takes such a difference for a parameter's effect. Run a design that matches them."
            )
