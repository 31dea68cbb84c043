"""Which axons are which: by folder, by a sample sheet, or by their own files' columns."""

import collections
import dataclasses
import difflib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from axojax.micrographs.axon import Reader
from axojax.micrographs.kinds import folded
from axojax.micrographs.notes import Note
from axojax.micrographs.options import ReadOptions
from axojax.micrographs.sheets import Entry, Sheet, read_sheet
from axojax.micrographs.source import Axon
from axojax.support.errors import InputError, about
from axojax.support.tabular.records import TYPED, Records

MOST_AXONS = 2000


class Sample(NamedTuple):
    axon: Axon
    group: str  # Empty where it is not given, as is the animal.
    animal: str
    time_s: float  # Or NaN.


def _essence(label: str) -> str:
    """Less stray stops, and what only parts its words. Signs stay, as in +/+ and -/-."""
    return re.sub(
        r"(?<=[^\W\d_])[ _-](?=[^\W_])|(?<=\d) (?=[^\W\d_])", "", folded(label).strip(".,;:'\"`_ ")
    )


def _one_spelling(labels: list[str], what: str, samples: list[Sample]) -> list[str]:
    """`Control` and `control.` are one. Either all axons have a label, or none has."""
    if any(labels) and not all(labels):
        raise InputError(
            f"{samples[labels.index('')].axon.name} has no {what}, and other axons have. Give one "
            "for every axon."
        )
    counts, usual = collections.Counter(labels), dict[str, str]()
    for label, _ in counts.most_common():
        usual.setdefault(_essence(label), label)
    for label, (axon, *_) in zip(labels, samples, strict=True):
        if folded(label) != folded(meant := usual[_essence(label)]):
            axon.notes.append(Note(axon.name, f"its {what} {label!r} is taken to be {meant!r}"))
        elif what == "group" and counts[label] == 1:
            common = [other for other in usual.values() if counts[other] > 1]
            for near in difflib.get_close_matches(label, common, n=1, cutoff=0.8):
                axon.notes.append(Note(axon.name, f"it is alone in {label!r}. Is that {near!r}?"))
    return [usual[_essence(label)] for label in labels]


def _own_time_s(axon: Axon) -> float:
    with about(axon.name):
        return Records([1], {"time": [axon.facts.get("time", "")]}, TYPED).times_s()[0]


def _check_times(samples: list[Sample]) -> None:
    """A whole group may have none, as an untreated control."""
    timed = {sample.group for sample in samples if not math.isnan(sample.time_s)}
    for axon, group, _, time_s in samples:
        if math.isnan(time_s) and group in timed:
            raise InputError(
                f"{axon.name} has no time, and other axons of its group have. Give each its time, "
                "also where it is that of the row above."
            )


def _note_copies(samples: list[Sample]) -> None:
    first: dict[bytes, Axon] = {}
    for axon in (sample.axon for sample in samples):
        if (other := first.setdefault(axon.points.round(2).tobytes(), axon)) is not axon:
            axon.notes.append(Note(axon.name, f"it has the points of {other.name}. Both count"))


def read_samples(
    paths: Sequence[Path],
    groups: Sequence[tuple[str, Path]],
    sheet: Path | None,
    options: ReadOptions,
) -> list[Sample]:
    entries, columns, told = (
        read_sheet(sheet, options.ignore_column) if sheet else Sheet({}, [], [])
    )
    for name, path in groups:
        entries.setdefault(Entry(name), []).append(path)
    if entries and (paths or options.mt_file or options.nf_file or options.outline):
        raise InputError(
            "With --group or --sheet, give every file there. Name the files of one axon alike, as "
            "in axon1_MT.csv, axon1_NF.csv and axon1_outline.csv."
        )
    reader, samples = Reader(columns), list[Sample]()
    for entry, files in (entries or {Entry(): list(paths)}).items():
        own: dict[str, Any] = {flag: [path] for flag, path in entry.of_a_kind}
        own["pixel_size"] = entry.pixel_size or options.pixel_size
        axons = reader.read(files, dataclasses.replace(options, **own))
        if entry.axon and any(axon.part for axon in axons):
            notes, file = axons[0].notes, (files or own["mt_file"])[0]
            if not (axons := [a for a in axons if folded(a.part) == folded(entry.axon)]):
                raise InputError(f"{file} holds no axon {entry.axon!r}. Check {sheet}.")
            axons[0].notes = list(dict.fromkeys(notes + axons[0].notes))
        for axon in axons:
            group, animal = (
                getattr(entry, key) or axon.facts.get(key, "") for key in ("group", "animal")
            )
            time_s = math.nan if entry.time_s is None else entry.time_s
            samples.append(Sample(axon, group, animal, time_s))
        if len(samples) > MOST_AXONS:
            raise InputError(f"These are more than the limit of {MOST_AXONS:,} axons. Split them.")
    reader.check_used(options)
    _note_copies(samples)
    samples[0].axon.notes[:0] = told
    untimed = [s.axon for s in samples if math.isnan(s.time_s) and "time" in s.axon.facts]
    if len({axon.facts["time"] for axon in untimed}) > 1:  # Else none would be pooled.
        samples = [
            s._replace(time_s=_own_time_s(s.axon)) if math.isnan(s.time_s) else s for s in samples
        ]
    if not entries and not all(sample.group for sample in samples):  # Nobody asked for groups.
        return [sample._replace(group="", animal="") for sample in samples]
    named = (
        _one_spelling([getattr(s, key) for s in samples], key, samples)
        for key in ("group", "animal")
    )
    samples = [
        s._replace(group=group, animal=animal)
        for s, group, animal in zip(samples, *named, strict=True)
    ]
    _check_times(samples)
    return samples
