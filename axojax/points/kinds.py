"""Telling microtubules from neurofilaments: by class name, by the user's labels, or by file."""

import collections
import re
from collections.abc import Sequence
from pathlib import Path

from axojax.errors import InputError
from axojax.points.marks import Marks

MICROTUBULE, NEUROFILAMENT, IGNORED = "microtubules", "neurofilaments", "ignored"
_WORDS = {
    MICROTUBULE: r"mts?|mi[ck]rotubul(?:es?|i|us)",
    NEUROFILAMENT: r"nfs?|neurofilament(?:s|e)?",
}
_LETTERS = {"m": MICROTUBULE, "n": NEUROFILAMENT}  # The paper's own.


def folded(label: str) -> str:
    """So that `MT` is `mt`, and napari's `1.0` is `1`."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", " ".join(label.casefold().split()))


def user_labels(mt: Sequence[str], nf: Sequence[str], ignore: Sequence[str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for kind, given in ((MICROTUBULE, mt), (NEUROFILAMENT, nf), (IGNORED, ignore)):
        for label in given:
            if labels.setdefault(folded(label), kind) != kind:
                raise InputError(f"The label {label!r} is given for two kinds. Give it to one.")
    return labels


def _kind(label: str, labels: dict[str, str]) -> str | None:
    name = folded(label)
    by_word = next((kind for kind, words in _WORDS.items() if re.fullmatch(words, name)), None)
    return labels.get(name) or by_word or _LETTERS.get(name)


def kind_in_name(path: Path) -> tuple[str | None, str]:
    """The kind that a name such as `axon3-mt.csv` gives, and the rest, which its partner shares."""
    patterns = {
        kind: re.compile(rf"(?<![a-z])(?:{words})(?![a-z])") for kind, words in _WORDS.items()
    }
    stem = path.stem.lower()
    found = [kind for kind, pattern in patterns.items() if pattern.search(stem)]
    if len(found) != 1:
        return None, ""
    return found[0], str(path.parent / patterns[found[0]].sub("", stem))


def _class_columns(marks: Marks, labels: dict[str, str]) -> dict[str, list[str | None]]:
    """The columns in which any label is known, as kinds. Those with the user's labels lead."""
    known = {}
    for name, column in marks.classes.items():
        kinds = {label: _kind(label, labels) for label in set(column)}
        if any(kinds.values()):
            known[name] = [kinds[label] for label in column]
    by_user = [n for n in known if labels.keys() & set(map(folded, set(marks.classes[n])))]
    return {name: known[name] for name in (*by_user, *known)}


def assign_kinds(
    marks: Marks, labels: dict[str, str], of_file: str | None
) -> tuple[list[str], bool]:
    """Each point's kind, and whether that came from `of_file` for want of any class."""
    known = _class_columns(marks, labels)
    if "label" in marks.classes and "label" not in known:  # ImageJ's, as image:roi:slice.
        marks.planes["label"] = [label.split(":")[0] for label in marks.classes.pop("label")]
    if known:
        kinds = [next(filter(None, row), None) for row in zip(*known.values(), strict=True)]
        column = marks.classes[next(iter(known))]
    else:
        column = next(iter(marks.classes.values()), [])
        if of_file and len(set(column)) <= 1:
            return [of_file] * len(marks.xy), True
        if not column:
            raise InputError(
                "it does not say which kind its points are. Add a `kind` column, or give one file "
                "for each kind with --mt-file and --nf-file."
            )
        kinds = [None] * len(column)
    unknown = collections.Counter(c for c, kind in zip(column, kinds, strict=True) if kind is None)
    if unknown:
        listed = ", ".join(f"{label!r} ({n} points)" for label, n in unknown.most_common(8))
        raise InputError(
            f"these classes are not known: {listed}. Say what each is, with --mt LABEL, "
            "--nf LABEL or --ignore LABEL."
        )
    return [str(kind) for kind in kinds], False
