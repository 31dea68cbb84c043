"""From files and folders to axons in nm. Whatever is left out, or looks wrong, is reported."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from axojax.micrographs import columns, kinds, names, outlines, scale
from axojax.micrographs.formats.choice import IMAGES, SUFFIXES, read_marks
from axojax.micrographs.formats.layout import row_ranges
from axojax.micrographs.kinds import FILAMENTS, MEMBRANE, MICROTUBULE, NEUROFILAMENT
from axojax.micrographs.marks import Marks, NotPoints, within_limit
from axojax.micrographs.notes import Note
from axojax.micrographs.options import ReadOptions
from axojax.micrographs.remedy import with_remedy
from axojax.micrographs.source import Axon, Source, read_outline
from axojax.support.errors import InputError, about, unknown
from axojax.support.files import is_litter
from axojax.support.units import counted

MOST_FILES = 5000


class _File(NamedTuple):
    """Or one sheet of a workbook."""

    name: str
    marks: Marks
    meaning: names.Meaning
    path: Path
    sheet: str


def _in_order(path: Path) -> list[tuple[int, str]]:
    """So that axon2 comes before axon10."""
    parts = re.split(r"(\d+)", str(path).lower())
    return [(int(part[:18]), "") if part.isdecimal() else (-1, part) for part in parts]


def _in_folder(folder: Path, notes: list[Note]) -> list[Path]:
    found, others = list[Path](), list[Path]()
    for path in folder.rglob("*"):
        hidden = any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        if hidden or is_litter(path.name) or path.is_dir() or IMAGES.fullmatch(path.suffix.lower()):
            continue
        (found if path.suffix.lower() in SUFFIXES else others).append(path)
        if len(found) > MOST_FILES:
            raise InputError(f"{folder} holds more than the limit of {MOST_FILES:,} files.")
    if others:
        names = ", ".join(path.name for path in sorted(others)[:5])
        what = f"left out {counted(len(others), 'file')} of no known kind ({names})"
        notes.append(Note(str(folder), f"{what}. To have one read, give it by name"))
    return sorted(found, key=_in_order)


def _files(
    paths: Iterable[Path], options: ReadOptions, notes: list[Note], kind: str = ""
) -> list[_File]:
    read: list[tuple[Path, dict[str, Marks]]] = []
    for given in paths:
        before = len(read)
        for path in _in_folder(given, notes) if given.is_dir() else [given]:
            with with_remedy(path, "", kind, options):
                try:
                    read.append((path, read_marks(path, options)))
                except NotPoints as problem:
                    if path == given:
                        raise
                    notes.append(Note(str(given), f"left out {problem}"))
        if len(read) == before:
            raise InputError(
                f"{given} holds no file of marked points ({', '.join(SUFFIXES)}). Mark any images "
                "first. To see why a table is not read, give it by name."
            )
    sheets = [
        (path, sheet if len(found) > 1 or kinds.named_kind(sheet)[0] in FILAMENTS else "", marks)
        for path, found in read
        for sheet, marks in found.items()
    ]
    meanings = names.meanings([(path, sheet) for path, sheet, _ in sheets])
    return [
        _File(f"{path} [{sheet}]" if sheet else str(path), marks, meaning, path, sheet)
        for (path, sheet, marks), meaning in zip(sheets, meanings, strict=True)
    ]


def _flagged(options: ReadOptions, notes: list[Note]) -> list[_File]:
    """The files of --mt-file and --nf-file. They pair up by name if all can, and else in order."""
    files = [
        _files(own, options, notes, kind)
        for own, kind in zip((options.mt_file, options.nf_file), FILAMENTS, strict=True)
    ]
    if all(files) and len(files[0]) != len(files[1]):
        raise InputError("Give as many --mt-file as --nf-file. They pair up in order.")
    for first, second in zip(*files, strict=False):
        if (first.meaning.kind, second.meaning.kind) == (NEUROFILAMENT, MICROTUBULE):
            raise InputError(
                f"--mt-file {first.name} and --nf-file {second.name} are named the other way "
                "round. Exchange them, or rename them."
            )
    stems = [[file.meaning.axon[1:] for file in some] for some in files]
    by_name = sorted(stems[0]) == sorted(stems[1]) and len(set(stems[0])) == len(stems[0])
    return [
        file._replace(meaning=names.Meaning(kind, ("", *(stem if by_name else [str(number)]))))
        for kind, some, own in zip(FILAMENTS, files, stems, strict=True)
        for number, (file, stem) in enumerate(zip(some, own, strict=True))
    ]


def _axons_in(file: _File, options: ReadOptions, slices: set[str], is_flagged: bool) -> list[Axon]:
    with with_remedy(file.path, file.sheet, file.meaning.kind, options), about(file.name):
        if not (axons := list(Source(file.marks, file.meaning.kind, options, slices).axons())):
            raise InputError("none of its points is a microtubule or a neurofilament.")
        held = set().union(*(axon.kinds for axon in axons))
        if is_flagged and file.meaning.kind not in held:
            raise InputError(
                f"it is given as {file.meaning.kind}, but names its points {held.pop()}."
            )
    for axon in axons:
        axon.name = file.name + f" [{axon.part}]" * bool(axon.part)
        with about(axon.name):
            axon.notes = [Note(axon.name, n) for n in scale.check_spacing(axon.points, options)]
    file.marks.notes += [f"it holds {len(axons)} axons"] * (len(axons) > 1)
    axons[0].notes[:0] = file.marks.told_of(file.name)
    return axons


def _joined(first: Axon, second: Axon, options: ReadOptions) -> Axon:
    name = f"{first.name} + {second.name}"
    with about(name):
        for fact in first.facts.keys() & second.facts.keys():
            if kinds.folded(first.facts[fact]) != kinds.folded(second.facts[fact]):
                raise InputError(
                    f"their {fact} is {first.facts[fact]!r} and {second.facts[fact]!r}. If they "
                    f"are of one axon all the same, pass --ignore-column {fact!r}."
                )
        notes = scale.check_together(first.points, second.points, options)
    return Axon(
        name,
        np.concatenate([first.microtubules, second.microtubules]),
        np.concatenate([first.neurofilaments, second.neurofilaments]),
        first.outline or second.outline,
        [*first.notes, *second.notes, *(Note(name, note) for note in notes)],
        first.part,
        first.facts | second.facts,
    )


def _paired(
    files: list[_File], held: list[list[Axon]], options: ReadOptions
) -> Iterator[tuple[_File, Axon]]:
    """Each axon, and its first file. Two files of one kind each make one, if they mean the same."""
    partners: dict[object, list[int]] = {}
    for number, (file, axons) in enumerate(zip(files, held, strict=True)):
        awaits = all(axon.kinds == {file.meaning.kind} for axon in axons)
        partners.setdefault(file.meaning.axon if awaits else number, []).append(number)
    for numbers in partners.values():
        if len({files[number].meaning.kind for number in numbers}) == 1:
            yield from ((files[number], axon) for number in numbers for axon in held[number])
            continue
        listed = " and ".join(files[number].name for number in numbers)
        if len(numbers) > 2:
            raise InputError(f"{listed} are named as one axon. Keep one file of each kind.")
        first, second = (files[number].marks for number in numbers)
        stated = [marks.nm_per_pixel for marks in (first, second) if marks.nm_per_pixel]
        if len(stated) == 2 and not (
            np.allclose(stated[0], stated[1], 1e-3)
            or options.ignore_calibration
            or options.trust_scale
        ):
            raise InputError(
                f"{listed} state different scales, with pixels of {stated[0][0]:g} and "
                f"{stated[1][0]:g} nm. Give the right --pixel-size, with --ignore-calibration."
            )
        own, others = (
            {kinds.folded(axon.part): axon for axon in held[number]} for number in numbers
        )
        if lone := own.keys() ^ others.keys():
            raise InputError(f"{listed} do not hold the same axons: only one has {max(lone)!r}.")
        yield from ((files[numbers[0]], _joined(own[part], others[part], options)) for part in own)


def _note_duplicates(axon: Axon, options: ReadOptions) -> None:
    distinct, counts = np.unique(axon.points, axis=0, return_counts=True)
    if repeats := len(axon.points) - len(distinct):
        x, y = distinct[counts > 1][0]
        fate = "All are kept; --drop-duplicates keeps one of each kind."
        if options.drop_duplicates:
            axon.microtubules = np.unique(axon.microtubules, axis=0)
            axon.neurofilaments = np.unique(axon.neurofilaments, axis=0)
            fate = "One of each kind is kept."
        said = f"{counted(repeats, 'duplicate point')}, as at ({x:g}, {y:g}) nm. {fate}"
        axon.notes.append(Note(axon.name, said))


def _finish(axon: Axon, edge: _File | None, options: ReadOptions) -> None:
    if edge:
        if axon.outline is not None:
            axon.notes.append(Note(axon.name, f"its own outline gives way to {edge.name}"))
        with about(f"{edge.name}, for {axon.name}"):
            axon.outline = read_outline(edge.marks, axon.points, options)
        axon.notes += edge.marks.told_of(edge.name)
    with about(axon.name):
        within_limit(len(axon.points))
        if axon.outline is not None:
            notes = outlines.check(axon.outline, axon.points, options.trust_scale)
            axon.notes += [Note(axon.name, note) for note in notes]
        else:
            scale.check_connected(axon.neurofilaments, options)
    _note_duplicates(axon, options)


def _by_name_alone(options: ReadOptions) -> ReadOptions:
    by_number = any(name.isdecimal() for name in (*options.x_column, *options.y_column))
    axes: dict[str, Any] = {"x_column": (), "y_column": ()} if by_number else {}
    return dataclasses.replace(options, kind_column=(), rows=(), **axes)


class Reader:
    """It may read several sets of files. A slice or column that the options name must be in one."""

    def __init__(self, other_columns: Iterable[str] = ()) -> None:
        self._slices, self._columns = set[str](), set(other_columns)
        self._is_laid_out = False

    def read(self, paths: Sequence[Path], options: ReadOptions) -> list[Axon]:
        scale.given_scales(options)
        row_ranges(options)
        notes: list[Note] = []
        named, flagged = _files(paths, options, notes), _flagged(options, notes)
        edges: dict[tuple[str, ...], _File] = {}
        for file in (file for file in named if file.meaning.kind == MEMBRANE):
            if (first := edges.setdefault(file.meaning.axon, file)) is not file:
                raise InputError(f"{first.name} and {file.name} outline one axon. Keep one.")
        files = [*(file for file in named if file.meaning.kind != MEMBRANE), *flagged]
        if not files:
            raise InputError(
                "Give a file of marked points, or one of each kind with --mt-file and --nf-file."
            )
        first_flagged = len(files) - len(flagged)
        held = [
            _axons_in(f, options, self._slices, i >= first_flagged) for i, f in enumerate(files)
        ]
        self._columns.update(*(file.marks.columns for file in files))
        for file in files if options.has_layout else ():
            self._is_laid_out |= file.marks.is_laid_out
            if not file.marks.is_laid_out:
                notes.append(
                    Note(file.name, "it lacks the columns or rows given, and is read whole")
                )
        # An outline is a file apart, with rows of its own.
        given = _files(options.outline, _by_name_alone(options), notes, MEMBRANE)
        found = list(_paired(files, held, options))
        if given and len(given) != len(found):
            raise InputError(
                f"There are {len(found)} axons. Give one --outline for each, in order."
            )
        for key in edges.keys() - {file.meaning.axon for file, _ in found}:
            raise InputError(
                f"{edges[key].name} is named as an outline, but no points are named like it."
            )
        for number, (file, axon) in enumerate(found):
            _finish(axon, given[number] if given else edges.get(file.meaning.axon), options)
        found[0][1].notes[:0] = notes
        return [axon for _, axon in found]

    def check_used(self, options: ReadOptions) -> None:
        if missing := [name for name in options.slice if kinds.folded(name) not in self._slices]:
            raise InputError(f"No file has a slice or image {missing[0]!r}. Check --slice.")
        if options.has_layout and not self._is_laid_out:
            raise InputError(
                "No table has points in the columns and rows given. Check --x-column, --y-column, "
                "--kind-column and --rows."
            )
        if absent := columns.named([*options.split, *options.ignore_column]) - self._columns:
            raise unknown("column", min(absent), sorted(self._columns))


def read_axons(paths: Sequence[Path], options: ReadOptions) -> list[Axon]:
    """The axons in these files and folders, and in the files that `options` names."""
    reader = Reader()
    axons = reader.read(paths, options)
    reader.check_used(options)
    return axons
