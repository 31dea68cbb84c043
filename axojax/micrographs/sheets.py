"""A sample sheet: a row for each file, with its group, animal, time and scale."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from axojax.micrographs.columns import named
from axojax.micrographs.kinds import folded
from axojax.micrographs.notes import Note
from axojax.support.errors import InputError, about
from axojax.support.files import user_path
from axojax.support.tabular import roles
from axojax.support.tabular.records import Records, read_records
from axojax.support.tabular.rows import is_number


class Entry(NamedTuple):
    """All that a sheet says of some files."""

    group: str = ""
    animal: str = ""
    time_s: float | None = None
    pixel_size: str = ""
    axon: str = ""  # Which of those in the file.
    of_a_kind: tuple[tuple[str, Path], ...] = ()  # Each with its flag, such as mt_file.


class Sheet(NamedTuple):
    entries: dict[Entry, list[Path]]
    columns: list[str]
    notes: list[Note]


def _is_header(names: list[str]) -> bool:
    found = set(map(roles.role, names))
    return len(names) > 1 and ("file" in found or set(roles.OF_A_KIND[:2]) <= found)


def _pixel_sizes(records: Records) -> list[str]:
    if name := records.only(roles.PIXEL_SIZE):
        sizes = records.quantities(name, roles.length_unit(name))
        for line, size in zip(records.lines, sizes, strict=True):
            if size[-1:].isdigit():
                raise InputError(
                    f"the pixel size on line {line} has no unit. Write {size}nm, or name the "
                    "column pixel_size_nm."
                )
        return sizes
    for name in records.named(roles.OTHER_SCALE):
        raise InputError(
            f"its column {name!r} may set the scale, but only a pixel's size is read. Give that in "
            f"a column pixel_size_nm, or pass --ignore-column {name!r}."
        )
    return [""] * len(records.lines)


def read_sheet(path: Path, ignored: Sequence[str]) -> Sheet:
    whole = read_records(path, _is_header, "file,group,animal,time")
    records, blank = whole.without(named(ignored)), [""] * len(whole.lines)
    with about(path):
        used = {
            role: next(iter(records.named(role)), "")
            for role in ("file", roles.GROUP, roles.ANIMAL, "axon", roles.TIME, roles.PIXEL_SIZE)
        }
        files, groups, animals, axons, *_ = (records.columns.get(n, blank) for n in used.values())
        # Beside a column of files, one named MT may well hold counts.
        for role in roles.OF_A_KIND[2:] if used["file"] else roles.OF_A_KIND:
            used[role] = next(
                (
                    n
                    for n in records.named(role)
                    if any("." in cell and not is_number(cell) for cell in records.columns[n])
                ),
                "",
            )
        records = records._replace(numeric=[used[roles.TIME], used[roles.PIXEL_SIZE]])
        times = [None if math.isnan(time) else time for time in records.times_s()]
        rows = list(map(Entry, groups, animals, times, _pixel_sizes(records), axons))
        # Beside pixel sizes, a magnification adds nothing.
        notes = records.without(records.named(roles.OTHER_SCALE)).account_for(
            list(used.values()),
            pooled=[(folded(row.group), row.time_s) for row in rows],
            fix="If it holds groups, animals or times, name it group, animal or time_h",
        )
        entries, seen = dict[Entry, list[Path]](), dict[object, int]()

        def located(line: int, file: str, axon: str) -> Path:
            own = path.parent / user_path(file.replace("\\", "/"))
            if not file or not own.exists():
                raise InputError(
                    f"line {line} names {file!r}, which is not there. Give each file from the "
                    "sheet's own folder."
                )
            if seen.setdefault((own.resolve(), folded(axon)), line) != line:
                raise InputError(f"line {line} names {file!r} again. Keep one.")
            return own

        for number, (line, file, row) in enumerate(zip(records.lines, files, rows, strict=True)):
            cells = {
                role: records.columns.get(used.get(role, ""), blank)[number]
                for role in roles.OF_A_KIND
            }
            needed = () if used["file"] else roles.OF_A_KIND[:2]
            own = tuple(
                (role, located(line, cell, row.axon))
                for role, cell in cells.items()
                if cell or role in needed
            )
            entries.setdefault(row._replace(of_a_kind=own), []).extend(
                [located(line, file, row.axon)] if used["file"] else []
            )
    read_as = [f"{name!r} as {role}" for role, name in used.items() if name not in ("", role)]
    told = [Note(str(path), f"read {', '.join(read_as)}", routine=True)] * bool(read_as)
    return Sheet(entries, list(whole.columns), told + [Note(str(path), note) for note in notes])
