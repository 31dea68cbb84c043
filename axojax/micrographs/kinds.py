"""What each mark is: by the name of its class, by the user's labels, or by its file."""

import collections
import functools
import re
import unicodedata
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

from axojax.micrographs.marks import Marks, Mendable, ToBeLaidOut
from axojax.micrographs.options import ReadOptions
from axojax.support.errors import InputError
from axojax.support.units import counted

MICROTUBULE, NEUROFILAMENT, MEMBRANE, IGNORED = (
    "microtubules",
    "neurofilaments",
    "membrane",
    "ignored",
)
FILAMENTS = (MICROTUBULE, NEUROFILAMENT)
WORDS = {
    MICROTUBULE: r"mts?|mi[ck]rotubul(?:es?|i|us)",
    NEUROFILAMENT: r"nfs?|neurofilament(?:s|e)?",
    MEMBRANE: r"membrane?|outline|axolemma|edge|boundary|perimeter",
}
CLASS_COLUMNS = (
    *("kind", "classification", "class", "type", "category"),
    *("name", "label", "counter", "marker", "object"),
)
_LETTERS = {"m": MICROTUBULE, "n": NEUROFILAMENT}  # The paper's own.
_AXON = r"(?:axon|cell|fib(?:er|re))"
_FLAGS = {MICROTUBULE: "--mt", NEUROFILAMENT: "--nf"}
Column = Shaped[np.ndarray, " marks"]  # Of text.


def folded(label: str) -> str:
    """So that `MT` is `mt`, and napari's `1.0` is `1`."""
    words = unicodedata.normalize("NFKC", label).casefold().split()
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", " ".join(words))


@functools.lru_cache(4096)
def named_kind(label: str) -> tuple[str, str]:
    """The kind that a name such as `MT`, `NF-12` or `axon2_MT` gives, and the rest of it."""
    name = folded(label)
    for kind, words in (*WORDS.items(), (MEMBRANE, "")):  # "Axon 2" is that axon's membrane.
        match = re.fullmatch(rf"({_AXON}?[\W\d_]*)(?:{words})([\W\d_]*{_AXON}?[\W\d_]*)", name)
        if match and (words or re.match(_AXON, name)):
            return kind, re.sub(r"[\W_]+", "", match[1] + match[2])
    return _LETTERS.get(name, ""), ""


def user_labels(options: ReadOptions) -> dict[str, str]:
    labels: dict[str, str] = {}
    given = (options.mt, options.nf, options.membrane, options.ignore)
    for kind, names in zip((*FILAMENTS, MEMBRANE, IGNORED), given, strict=True):
        for label in names:
            if labels.setdefault(folded(label), kind) != kind:
                raise InputError(f"The label {label!r} is given for two kinds. Give it to one.")
    return labels


class Kinds(NamedTuple):
    of_marks: Column  # Empty where it is not known.
    columns: list[str]  # Those that told.


def _mapped(cells: list[str], by_label: dict[str, str]) -> Column:
    return np.array([by_label[cell] for cell in cells], object)


def _tells_kinds(own: dict[str, str], users: dict[str, str], of_file: str) -> bool:
    """Of a column whose own name does not say so. One of M and F, or of NF alone, may be other."""
    found = set(own.values())
    in_words = any(kind in FILAMENTS and len(label) > 1 for label, kind in own.items())
    if set(FILAMENTS) <= found and (in_words or "" not in found):
        return True
    return (in_words and not of_file) or (
        set(FILAMENTS) <= set(users.values()) and all(users.values())
    )


def assign_kinds(marks: Marks, labels: dict[str, str], of_file: str, unused: set[str]) -> Kinds:
    """`of_file` is the kind that the file's name or flag gives. Columns in `unused` are not read.

    A name that also says which axon, as `axon2_MT` does, gives `marks` a column for that.
    """
    by_user = by_name = np.full(len(marks.xy), "", object)
    told: list[str] = []
    usual = [name for name in CLASS_COLUMNS if name in marks.columns]
    for name in [*usual, *(name for name in marks.columns if name not in usual)]:
        cells, values = marks.columns[name], set(marks.columns[name])
        if name in unused or (name not in usual and (told or len(values) > 1000)):
            continue
        own = {label: named_kind(label)[0] for label in values}
        users = {label: labels.get(folded(label), "") for label in values}
        if not (
            any(own.values()) or any(users.values())
            if name in usual
            else _tells_kinds(own, users, of_file)
        ):
            continue
        told.append(name)
        own |= {label: "" for label in values if users[label] and len(label) == 1}
        by_user = np.where(by_user == "", _mapped(cells, users), by_user)
        says = _mapped(cells, own)
        if (
            clash := np.isin(by_name, FILAMENTS) & np.isin(says, FILAMENTS) & (says != by_name)
        ).any():
            raise Mendable(
                f"its columns {told[0]!r} and {name!r} give {counted(clash.sum(), 'point')} "
                f"different kinds. Leave one out, as in --ignore-column {name!r}.",
                ignore_column=[name],
            )
        by_name = np.where((by_name == "") | (by_name == MEMBRANE) & (says != ""), says, by_name)
        if any((rests := {label: named_kind(label)[1] for label in values}).values()):
            of_axon = any(re.search(_AXON + r"\d", rest) for rest in rests.values())
            marks.columns["axon name" if of_axon else f"{name} number"] = [rests[c] for c in cells]
    if (
        clash := np.isin(by_user, FILAMENTS) & np.isin(by_name, FILAMENTS) & (by_user != by_name)
    ).any():
        at = np.flatnonzero(clash)[0]
        raise InputError(
            f"{_FLAGS[by_user[at]]} takes for {by_user[at]} points that the file itself names "
            f"{by_name[at]}. Leave out --mt and --nf, or mend the names."
        )
    return Kinds(np.where(by_user == "", by_name, by_user), told)


def complete(
    marks: Marks, kinds: Kinds, chosen: np.ndarray, of_file: str, unused: set[str]
) -> Column:
    """The kinds of the `chosen` marks, with the file's own for those of a file with no classes."""
    known = kinds.of_marks[chosen]
    if not (unknown := chosen[known == ""]).size:
        return known
    columns = [name for name in CLASS_COLUMNS if name in marks.columns and name not in unused]
    counts = {
        name: collections.Counter(marks.columns[name][i] for i in unknown)
        for name in dict.fromkeys((*kinds.columns, *columns))
    }
    # A name for each mark says nothing of kinds.
    classes = [c for c in counts.values() if any(c) and len(c) <= max(len(unknown) // 2, 2)]
    if not np.isin(known, FILAMENTS).any():
        if of_file and all(len(count) == 1 for count in classes):
            return np.where(known == "", of_file, known)
        if not classes:
            raise ToBeLaidOut(
                "it does not say which kind its points are. Name the `kind` column with "
                "--kind-column, or give one file for each kind with --mt-file and --nf-file."
            )
        classes.sort(key=lambda count: len(count) == 1)
    count = (classes or list(counts.values()))[0]
    listed = ", ".join(f"{label!r} ({counted(n, 'point')})" for label, n in count.most_common(8))
    # Which is which is never guessed.
    lacking = [_FLAGS[kind][2:] for kind in FILAMENTS if kind not in known]
    raise Mendable(
        f"these classes are not known: {listed}. Say what each is, with --mt LABEL, --nf LABEL, "
        "--membrane LABEL or --ignore LABEL.",
        **{key: ["LABEL"] for key in lacking or ["ignore"]},
    )
