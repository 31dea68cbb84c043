"""Which axons are which: by folder, by a sample sheet, or by their own files' columns."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from axojax.errors import InputError, about
from axojax.files import user_path
from axojax.points.axon import Reader
from axojax.points.kinds import folded
from axojax.points.options import ReadOptions
from axojax.points.source import Axon
from axojax.tabular.records import read_records

MOST_AXONS = 2000
_SPELLINGS = {
    "file": ("file", "files", "filename", "file name", "file_name", "path", "folder"),
    "group": ("group", "condition", "treatment"),
    "animal": ("animal", "animal id", "animal_id", "mouse", "rat", "subject"),
    "pixel_size": ("pixel size", "pixel_size", "pixel-size"),
    "axon": ("axon", "axon id", "axon_id"),
}


class Sample(NamedTuple):
    axon: Axon
    group: str  # Empty where it is not given, as is the animal.
    animal: str
    time_s: float  # Or NaN.


class _Entry(NamedTuple):
    """All that a sheet says of some files."""

    group: str = ""
    animal: str = ""
    time_s: float | None = None
    pixel_size: str = ""
    axon: str = ""  # Which of those in the file.


def _sheet_entries(sheet: Path) -> dict[_Entry, list[Path]]:
    def is_header(names: list[str]) -> bool:
        return len(names) > 1 and bool(set(names) & set(_SPELLINGS["file"]))

    records = read_records(sheet, is_header, "file,group,animal,time")
    blank, entries = [""] * len(records.lines), dict[_Entry, list[Path]]()
    cells = {
        key: next((records.columns[name] for name in names if name in records.columns), blank)
        for key, names in _SPELLINGS.items()
    }
    with about(sheet):
        times, seen = records.times_s(), dict[object, int]()
        for i, line in enumerate(records.lines):
            row = {key: column[i] for key, column in cells.items()}
            path = sheet.parent / user_path(row.pop("file").replace("\\", "/"))
            if not cells["file"][i] or not path.exists():
                raise InputError(
                    f"line {line} names {cells['file'][i]!r}, which is not there. Give each file "
                    "from the sheet's own folder."
                )
            if seen.setdefault((path.resolve(), folded(row["axon"])), line) != line:
                raise InputError(f"line {line} names {cells['file'][i]!r} again. Keep one.")
            entry = _Entry(**row, time_s=None if math.isnan(times[i]) else times[i])
            entries.setdefault(entry, []).append(path)
    return entries


def _one_spelling(labels: list[str], what: str, samples: list[Sample]) -> list[str]:
    """`Control` and `control` are one. Either all axons have a label, or none has."""
    if any(labels) and not all(labels):
        raise InputError(
            f"{samples[labels.index('')].axon.name} has no {what}, and other axons have. Give one "
            "for every axon."
        )
    first: dict[str, str] = {}
    return [first.setdefault(folded(label), label) for label in labels]


def _note_copies(samples: list[Sample]) -> None:
    first: dict[bytes, Axon] = {}
    for axon in (sample.axon for sample in samples):
        if (other := first.setdefault(axon.points.round(2).tobytes(), axon)) is not axon:
            axon.notes.append(f"{axon.name} has the same points as {other.name}. Both are counted.")


def read_samples(
    paths: Sequence[Path],
    groups: Sequence[tuple[str, Path]],
    sheet: Path | None,
    options: ReadOptions,
) -> list[Sample]:
    entries = _sheet_entries(sheet) if sheet else {}
    for name, path in groups:
        entries.setdefault(_Entry(name), []).append(path)
    if entries and (paths or options.mt_file or options.nf_file or options.outline):
        raise InputError(
            "With --group or --sheet, give every file there. Name the files of one axon alike, as "
            "in axon1_MT.csv, axon1_NF.csv and axon1_outline.csv."
        )
    reader, samples = Reader(), list[Sample]()
    for entry, files in (entries or {_Entry(): list(paths)}).items():
        axons = reader.read(
            files, dataclasses.replace(options, pixel_size=entry.pixel_size or options.pixel_size)
        )
        if entry.axon and any(axon.part for axon in axons):
            notes = axons[0].notes
            if not (axons := [a for a in axons if folded(a.part) == folded(entry.axon)]):
                raise InputError(f"{files[0]} holds no axon {entry.axon!r}. Check {sheet}.")
            axons[0].notes = list(dict.fromkeys(notes + axons[0].notes))
        for axon in axons:
            group, animal = (
                getattr(entry, key) or axon.facts.get(key, "") for key in ("group", "animal")
            )
            samples.append(
                Sample(axon, group, animal, math.nan if entry.time_s is None else entry.time_s)
            )
        if len(samples) > MOST_AXONS:
            raise InputError(f"These are more than the limit of {MOST_AXONS:,} axons. Split them.")
    reader.check_used(options)
    _note_copies(samples)
    if not entries and not all(sample.group for sample in samples):  # Nobody asked for groups.
        return [sample._replace(group="", animal="") for sample in samples]
    named = (
        _one_spelling([getattr(s, key) for s in samples], key, samples)
        for key in ("group", "animal")
    )
    return [
        s._replace(group=group, animal=animal)
        for s, group, animal in zip(samples, *named, strict=True)
    ]
