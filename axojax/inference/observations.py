"""The axons that were seen: a row for each, with its time and any observables."""

import functools
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from axojax.analysis.observables import BUILT_IN, OBSERVABLES, OF_ALL_PAIRS
from axojax.analysis.sections import MEASURES
from axojax.ensemble.table import radii_from_areas
from axojax.inference.spellings import Known, by_observable, is_long, meant
from axojax.support.errors import InputError, about, one_of
from axojax.support.files import user_path
from axojax.support.tabular import roles
from axojax.support.tabular.records import Records, from_columns, is_time, read_records
from axojax.support.tabular.rows import SUMMARIES, column_name, is_number
from axojax.support.units import convert, counted

Table = str | os.PathLike[str] | Mapping[str, Any]  # Or a pandas DataFrame.
MOST_TIMES = 64
_NUMERIC = frozenset(map(str.lower, (*OBSERVABLES, *MEASURES, "n_M", "n_N", "axis_ratio")))
_POSITION = re.compile(r"(position|z)([ _(\[]+(?P<unit>[uµμm]m)[)\]]?)?")
_SIGNED = ("segregation_index", "nf_flux")


class Observations(NamedTuple):
    names: list[str]
    lines: Int[np.ndarray, " axons"]
    time_s: Float[np.ndarray, " axons"]
    values: Float[np.ndarray, "axons observables"]  # NaN where one was not measured.
    sizes: dict[str, Float[np.ndarray, " axons"]]  # Any of R0, n_M, n_N and axis_ratio.
    notes: list[str]
    position_um: Float[np.ndarray, " axons"] | None = None  # For a length of axon.


def _without_summaries(records: Records) -> Records:
    for line, *cells in zip(records.lines, *records.columns.values(), strict=True):
        if label := next(filter(SUMMARIES.fullmatch, cells), ""):
            raise InputError(f"line {line} is a summary ({label}), and not an axon. Remove it.")
    return records


def _of_group(records: Records, group: str | None) -> Records:
    """Its column goes, as there is nothing more to say of it."""
    name = next(iter(records.named(roles.GROUP)), "")
    groups = records.columns.get(name, [])
    if group is None:
        cohorts = set(zip(records.times_s(), groups, strict=False))
        if len(cohorts) > len(dict(cohorts)):  # Groups at different times may be one time course.
            raise InputError(
                f"its column {name!r} has several groups ({', '.join(dict.fromkeys(groups))}), "
                "which need not share their parameters. Choose one with --group."
            )
        if len(set(groups)) > 1:
            note = f"the groups {', '.join(dict.fromkeys(groups))} count as one time course"
            records = records._replace(notes=[*records.notes, note])
        return records.without([name])
    if not groups:
        raise InputError("it has no column named group or condition. Leave --group out.")
    chosen = one_of("group", group, dict.fromkeys(groups))
    return records.where([own == chosen for own in groups]).without([name])


def _sizes(records: Records) -> dict[str, Float[np.ndarray, " axons"]]:
    names = {"n_M": "n_m", "n_N": "n_n", "R0": "area_um2", "axis_ratio": "axis_ratio"}
    sizes = {n: np.array(records.numbers(c)) for n, c in names.items() if c in records.columns}
    for name, values in sizes.items():
        if (values < 0).any():
            line = records.lines[np.argmax(values < 0)]
            raise InputError(f"line {line} has a negative {names[name]}. Mend it.")
    if "axis_ratio" in sizes:  # Some programs give the short axis over the long one.
        sizes["axis_ratio"] = np.maximum(sizes["axis_ratio"], 1 / sizes["axis_ratio"].clip(1e-9))
    return sizes | ({"R0": radii_from_areas(records)} if "R0" in sizes else {})


def _positions(records: Records) -> tuple[Float[np.ndarray, " axons"], Records]:
    """In µm, and the records without their column."""
    found = [(name, m) for name in records.columns if (m := _POSITION.fullmatch(name))]
    if len(found) != 1:
        raise InputError(
            "the design is of a length of axon, so it needs one column position_um, with each "
            "section's distance from the cell body."
        )
    (name, match), places = found[0], []
    for line, cell in zip(
        records.lines, records.quantities(name, match["unit"] or ""), strict=True
    ):
        places.append(convert(cell, "µm", f"the position on line {line}"))
    return np.array(places), records.without([name])


def _notes(
    records: Records, used: Sequence[str], moments: Sequence[object], recorded: Known
) -> list[str]:
    labels = [name for role in ("file", "axon", roles.ANIMAL) for name in records.named(role)]
    known = {*_NUMERIC, *recorded, *labels, "edge", records.only(roles.TIME)}
    notes = records.account_for(known, moments, "Keep the rows of one kind, or name it group")
    if spare := [n for n in recorded if n not in used and any(records.columns.get(n, ()))]:
        notes.append(f"observables not used: {', '.join(spare)}")
    if measures := [
        n for n in OBSERVABLES | MEASURES if n in records.columns.keys() - {*recorded, "area_um2"}
    ]:
        notes.append(f"measures that the design does not record: {', '.join(measures)}")
    for name in records.named(roles.ANIMAL)[:1]:
        if len(set(animals := list(filter(None, records.columns[name])))) < len(animals):
            notes.append("axons of one animal count as independent, and all animals as alike")
    return [f"{note[0].upper()}{note[1:].rstrip('.')}." for note in notes]


def _by_default(records: Records, recorded: Known) -> list[str]:
    """Relative PDMT would count PDMT twice, and the spacing of real neurofilaments is not ours."""
    has_pdmt = "pdmt_nm" in recorded and any(records.columns.get("pdmt_nm", ()))
    return [name for name in recorded if not (has_pdmt and name in OF_ALL_PAIRS)]


def _checked(records: Records, use: Sequence[str], recorded: Known, is_along: bool) -> Observations:
    time_s, lines = np.array(records.times_s()), np.array(records.lines)
    places, records = _positions(records) if is_along else (0 * time_s, records)
    if np.isnan(time_s).any():
        raise InputError(
            f"line {lines[np.isnan(time_s)][0]} has no time. Give each axon its time_s, counted "
            "from the design's time 0."
        )
    if len(set(time_s)) > MOST_TIMES:
        raise InputError(f"it has more than {MOST_TIMES} different times. Round them.")
    if absent := [name for name in use if name not in records.columns]:
        raise InputError(f"it has no column {absent[0]}, which --use names.")
    columns = {
        n: np.array(records.numbers(n))
        for n in use or _by_default(records, recorded)
        if n in records.columns
    }
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    if not columns:
        raise InputError(f"it has no values of any observable. Those are: {', '.join(recorded)}.")
    for name, values in columns.items():
        if name in BUILT_IN and name not in _SIGNED and (values < 0).any():
            raise InputError(f"line {lines[values < 0][0]} has a negative {name}. Mend it.")
    values = np.transpose(list(columns.values()))
    kept, notes = (
        ~np.isnan(values).all(axis=1),
        _notes(records, list(columns), list(zip(time_s, places, strict=True)), recorded),
    )
    if not kept.all():
        notes.append(
            f"Left out {counted((~kept).sum(), 'row')} with no value, from line {lines[~kept][0]}."
        )
    sizes = {name: own[kept] for name, own in _sizes(records).items()}
    along = places[kept] if is_along else None
    return Observations(list(columns), lines[kept], time_s[kept], values[kept], sizes, notes, along)


def read_observations(
    table: Table,
    use: Sequence[str],
    group: str | None,
    ignore_column: Sequence[str] = (),
    recorded: Known = OBSERVABLES,
    is_along: bool = False,
) -> Observations:
    """`recorded` are the design's observables, which `is_along` says are of a length of axon."""
    use = [one_of("observable", name, recorded) for name in use]
    known, is_header = (
        {**OBSERVABLES, **MEASURES, **recorded},
        functools.partial(_is_header, recorded),
    )
    if isinstance(table, str | os.PathLike):
        source: object = user_path(table)
        records = read_records(user_path(table), is_header, "time_s,pdmt_nm")
    else:
        source, records = "The table", from_columns(table)
    with about(source):
        ignored = [one_of("column", column_name(name), records.columns) for name in ignore_column]
        records = by_observable(
            _without_summaries(records)._replace(numeric=_NUMERIC), ignored, known
        )
        return _checked(_of_group(records, group), use, recorded, is_along)


def _is_header(recorded: Known, cells: Sequence[str]) -> bool:
    return (
        is_long(cells)
        or (any(meant(name, recorded)[0] for name in cells) and not any(map(is_number, cells)))
        or (len(list(filter(None, cells))) > 1 and any(map(is_time, cells)))
    )
