"""What file names say: a kind, and which files are of one axon."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from axojax.micrographs.kinds import MEMBRANE, WORDS

# The neurofilament genes, as they appear in the name of a mouse line.
_GENOTYPE = re.compile(r"nf(?: ?[lmh])? (?:ko|wt|null|het|tg|knock ?out)\b")
_GENE = re.compile(r"nf [lmh]\b")


class Meaning(NamedTuple):
    kind: str  # Or empty.
    axon: tuple[str, ...]  # Equal for the files of one axon.


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", name)
    return " ".join(re.sub(r"[\W_]+", " ", spaced).lower().split())


def _folder_kind(name: str) -> str:
    return next(
        (kind for kind, words in WORDS.items() if re.fullmatch(f"({words})s?", _words(name))), ""
    )


def _whole(path: Path) -> Path:
    """With the real names of its folders, and its own name even if it is a link."""
    return path.parent.resolve() / path.name if ".." in path.parts else path.absolute()


def _readings(path: Path, sheet: str, by_folder: str) -> tuple[list[Meaning], Meaning]:
    """One for each word of its name that may be a kind, and the one in which none is."""
    folder = str(_whole(path).parents[1 if by_folder else 0])
    name = " ".join(
        word for word in _words(f"{path.stem} {sheet}").split() if word not in ("roi", "set")
    )
    found = [
        Meaning(kind, (folder, *(name[: match.start()] + name[match.end() :]).split()))
        for kind, words in WORDS.items()
        for match in re.finditer(rf"\b(?:{words})\b", name)
        if not _GENOTYPE.match(name, match.start())
        and not (
            _GENE.match(name, match.start())
            and (by_folder or re.search(r"\b(mt|nf)s?\b", name[match.end() :]))
        )
    ]
    return found, Meaning(by_folder, (folder, *name.split()))


def meanings(sources: Sequence[tuple[Path, str]]) -> list[Meaning]:
    """For each file and sheet. A word counts as the kind if it stands alone, or has a partner."""
    folders = [_folder_kind(_whole(path).parent.name) for path, _ in sources]
    if set(folders) == {MEMBRANE}:  # Then they are not outlines, which need points.
        folders = [""] * len(folders)
    readings = [_readings(*source, kind) for source, kind in zip(sources, folders, strict=True)]
    kinds: dict[tuple[str, ...], set[tuple[int, str]]] = {}
    for number, (found, plain) in enumerate(readings):
        for meaning in (*found, plain):
            kinds.setdefault(meaning.axon, set()).add((number, meaning.kind))
    chosen = []
    for number, (found, plain) in enumerate(readings):
        paired = [
            meaning
            for meaning in (*found, *[plain] * bool(plain.kind))
            if any(
                n != number and k != meaning.kind and (k or meaning.kind == MEMBRANE)
                for n, k in kinds[meaning.axon]
            )
        ]
        alone = [meaning for meaning in found if meaning.kind != MEMBRANE]
        chosen.append(next((one[0] for one in (paired, alone) if len(one) == 1), plain))
    return chosen
