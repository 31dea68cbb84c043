"""A user's own observables, as they are asked for. Nothing here runs their code."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from axojax.analysis.observables import ALONG, AT_THE_ENDS, OBSERVABLES, OF_SIZE
from axojax.ensemble import fingerprints
from axojax.model.parameters import PARAMETERS
from axojax.support.errors import InputError, about, as_table
from axojax.support.files import user_path

MOST_OBSERVERS, MOST_LENGTH = 32, 256
CODE_FOLDER = "observe"  # Within a result folder, for a copy of each file of code.
_EXAMPLE = 'inner_share = "mine.py:inner_share"'
# The other names of a result, and the columns of its tables.
_TAKEN = re.compile(
    r"time|time_s|realization|condition|sample|kind|ring|pdmt_bin|xy|microtubule|neurofilament"
    r"|organelle|(later_)?step_s|treatments|problem|has_snapshot|records_done|failure(_time_s)?"
    r"|time_to_(segregate|remix)_s|pdmt_histogram|(mt|nf)_radial_density|\w+_by_kind|\w+_entry"
    r"|(mt|nf|organelle)_position_nm|nf_bound|nf_entered_s|organelle_(radius_nm|kind)"
    r"|n|con|prn|aux|nul|(com|lpt)\d"
)
_IN_TABLES = re.compile("file|axon|animal|group|edge|area_um2|value")  # Those that `infer` reads.
# Sweeps may have used these before axojax did. If no size changes, theirs stand in for ours.
LATER_NAMES = {*OF_SIZE, *ALONG, *AT_THE_ENDS, "position", "most_neurofilaments"}


@dataclass(frozen=True)
class Observer:
    function: str  # As in mine.py:inner_share, or the name of one that was given in Python.
    digest: str  # Of its code.
    unit: str = "1"
    length: int = 0  # Of the array that it returns. 0 is a number, or not yet known.
    # Absent where it was read from a folder.
    source: Callable[..., Any] | Path | None = field(default=None, compare=False)

    @property
    def is_in_a_file(self) -> bool:
        return ":" in self.function

    def to_table(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("function", "digest", "unit", "length")}

    def to_key(self) -> dict[str, str]:
        """As a folder's own sweep file has it, beside the copy of the code."""
        if self.is_in_a_file:
            return {"function": f"{CODE_FOLDER}/{self.function}", "unit": self.unit}
        return {"function": self.function, "digest": self.digest, "unit": self.unit}


def _from_file(given: str, unit: str) -> Observer:
    file, colon, name = given.rpartition(":")
    if not (colon and name.isidentifier() and file.lower().endswith(".py")):
        raise InputError(f"give a function, or a file and a function's name, as in {_EXAMPLE}.")
    path = user_path(file).resolve()
    return Observer(f"{path.name}:{name}", fingerprints.of_file(path), unit, source=path)


def _read(given: object) -> Observer:
    if isinstance(given, Observer):
        return given
    if isinstance(given, tuple | list) and len(given) == 2:
        given = {"function": given[0], "unit": given[1]}
    table: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"function": given}
    as_table("it", table, ("function", "unit", "digest", "length"))
    function = table.get("function")
    unit = table.get("unit", getattr(function, "unit", "1")) or "1"
    if not (isinstance(unit, str) and unit.isprintable() and len(unit) <= 40):
        raise InputError(f'its unit must be a short text, such as "nm", not {unit!r}.')
    if "digest" in table:
        return Observer(str(function), str(table["digest"]), unit, int(table.get("length", 0)))
    if callable(function):
        name = getattr(function, "__name__", type(function).__name__)
        return Observer(name, fingerprints.of_function(function), unit, source=function)
    return _from_file(
        os.fspath(function) if isinstance(function, os.PathLike) else str(function), unit
    )


def is_taken(name: str) -> bool:
    """By the results, in any letter case."""
    ours = (one.lower() for one in (*OBSERVABLES, *PARAMETERS) if one not in LATER_NAMES)
    return name.lower() in ours or bool(_TAKEN.fullmatch(name.lower()))


def read_observers(given: object) -> dict[str, Observer]:
    """In the order of their names."""
    found, used = {}, set[str]()
    for name, item in as_table("observe", given, example=_EXAMPLE).items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", str(name)):
            raise InputError(f"Name the observable {name!r} with up to 40 letters, digits and _.")
        if name.lower() in used or is_taken(name) or _IN_TABLES.fullmatch(name.lower()):
            raise InputError(f"The name {name} is taken. Give that observable another.")
        used.add(name.lower())
        with about(f"The observable {name}"):
            found[name] = _read(item)
    if len(found) > MOST_OBSERVERS:
        raise InputError(f"That is {len(found)} observables. The limit is {MOST_OBSERVERS}.")
    return dict(sorted(found.items()))


def code_files(observers: Mapping[str, Observer]) -> dict[Path, Path]:
    """Each file of their code, by its place in `CODE_FOLDER`."""
    found: dict[Path, Path] = {}
    for source in (one.source for one in observers.values() if isinstance(one.source, Path)):
        for path in fingerprints.with_neighbours(source):
            if found.setdefault(path.relative_to(source.parent), path) != path:
                raise InputError(f"Two files of observables are named {path.name}. Rename one.")
    return found


def component(name: str) -> tuple[str, tuple[int, ...]]:
    """The array that a name such as `rings[2]` is of, and the index within it, if any."""
    match = re.fullmatch(r"(\w+)\[(\d{1,3})\]", name)
    return (match[1], (int(match[2]),)) if match else (name, ())
