"""What is said of the files that were read: warnings, and routine notes."""

from collections.abc import Iterable
from typing import NamedTuple


class Note(NamedTuple):
    subject: str  # A file or an axon.
    text: str
    routine: bool = False  # Or else a warning: the numbers may not be those that were meant.

    def __str__(self) -> str:
        return f"{self.subject}: {self.text.rstrip('.')}."


def sorted_out(notes: Iterable[Note]) -> tuple[list[str], list[str]]:
    """The warnings, and the routine notes, each of those once however many files have it."""
    warnings, subjects = [], dict[str, list[str]]()
    for note in dict.fromkeys(notes):
        if note.routine:
            subjects.setdefault(note.text, []).append(note.subject)
        else:
            warnings.append(str(note))
    return warnings, [
        str(Note(first + f" and {len(others)} more" * bool(others), text))
        for text, (first, *others) in subjects.items()
    ]
