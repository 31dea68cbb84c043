"""Sweep files: TOML whose keys are the arguments of `Sweep`, and a few on how to run it."""

import inspect
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from axojax.ensemble.sweep import KINDS, Sweep, Table
from axojax.ensemble.table import START
from axojax.model.parameters import PARAMETERS
from axojax.support.errors import InputError, as_table, one_of
from axojax.support.files import user_path
from axojax.support.text import read_text

RUN_KEYS = ("out", "checkpoint_every", "slurm")
_MOST_BYTES = 100_000_000  # A folder's own may hold a table of marked axons.
_PATH_KEYS = ("file", "mt_file", "nf_file", "outline")
_PATH_LINE = re.compile(
    rf'\b(?:out|start|points|table|{"|".join(_PATH_KEYS)})\s*=\s*(?:"[^"\n]*"|\[[^\]]*\])|"[^"\n]*\.py:\w+"'
)


def _keys() -> tuple[str, ...]:
    return (*inspect.signature(Sweep).parameters, *RUN_KEYS)


def _with_slashes(assignment: re.Match[str]) -> str:
    """In double quotes, TOML would take the backslash of a Windows path for an escape."""
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", assignment[0])


def _beside(path: Path, name: object) -> Path:
    return path.parent / user_path(str(name).replace("\\", "/"))


def _lift_settings(table: Table) -> None:
    """A key such as `duration` that stands among the fixed parameters can mean only one thing."""
    fixed = as_table("set", table.get("set"))
    for key in fixed.keys() & set(_keys()):
        if key in table:
            raise InputError(f"{key} is given twice, once among the fixed parameters. Keep one.")
        table[key] = fixed.pop(key)
        table["set"] = fixed


def _refuse_strays(path: Path, table: Table) -> None:
    """TOML puts a key into the last table above it."""
    single = {"duration", "realizations", "seed", "preset", "scheme", "refine", "engine", "out"}
    single |= {"every", "snapshots", "sample", "block", "checkpoint_every", "settle", "points"}
    tables: dict[str, Any] = {
        key: table.get(key) for key in ("param", "precision", "start", "slurm", "observe", "axon")
    }
    for key in ("treatment", "condition", "organelle"):
        tables |= {f"{key}.{name}": own for name, own in as_table(key, table.get(key)).items()}
    for name, own in tables.items():
        fair = {"preset", "block"} if name.startswith("condition") else set()
        # Beside `repeat`, it is the time between doses.
        fair |= (
            {"every"}
            if name.startswith("treatment") and isinstance(own, dict) and "repeat" in own
            else set()
        )
        for key in sorted(single - fair & own.keys()) if isinstance(own, dict) else ():
            raise InputError(
                f"In {path}, {key} stands below [{name}], and so belongs to that. It is one value "
                "for the whole sweep: move it to the top of the file."
                + " For the time between doses, give `repeat` too."
                * (name.startswith("treatment") and key == "every")
            )


def _locate_tables_and_code(path: Path, table: Table) -> None:
    conditions = as_table("condition", table.get("condition")).values()
    for layer in (table, *(one for one in conditions if isinstance(one, dict))):
        for own in as_table("treatment", layer.get("treatment")).values():
            if isinstance(own, dict) and isinstance(own.get("table"), str):
                own["table"] = _beside(path, own["table"])
    for name, item in as_table("observe", table.get("observe")).items():
        own = table["observe"][name] = item if isinstance(item, dict) else {"function": item}
        if "function" in own and "digest" not in own:
            own["function"] = _beside(path, own["function"])


def read_table(path: Path) -> Table:
    """The file's content, with its keys checked and its paths taken from the file's own folder."""
    try:
        table = tomllib.loads(_PATH_LINE.sub(_with_slashes, read_text(path, _MOST_BYTES)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text needs straight quotes, as in duration = "6h".'
        ) from None
    if not table:
        raise InputError(f"{path} is empty. Write the sweep in it, or leave the file out.")
    for key in table:
        if key in PARAMETERS:
            raise InputError(f"In {path}, put {key} under [set] to fix it, or [param] to sweep it.")
        one_of(f"key in {path}:", key, _keys())
    _lift_settings(table)
    _refuse_strays(path, table)
    _locate_tables_and_code(path, table)
    if "out" in table:
        table["out"] = _beside(path, table["out"])
    if isinstance(table.get("points"), str):
        table["points"] = _beside(path, table["points"])
    if isinstance(table.get("start"), str):
        table["start"] = {"file": table["start"]}
    start = as_table("start", table.get("start"))
    for key in start.keys() & set(_PATH_KEYS):
        names = start[key] if isinstance(start[key], list) else [start[key]]
        table["start"][key] = [_beside(path, name) for name in names]
    table["param"] = {  # `k_on_N = true` is a bare `--param k_on_N`.
        name: None if spread is True else spread
        for name, spread in as_table("param", table.get("param")).items()
    }
    return table


def from_table(table: Table) -> tuple[Sweep, list[str]]:
    """The sweep that `table` asks for, and what there is to say about its measured start."""
    arguments = {key: value for key, value in table.items() if key not in RUN_KEYS}
    notes: list[str] = []
    if as_table("start", table.get("start")).keys() & {"file", "mt_file", "nf_file"}:
        from axojax.sweep.request.start import with_measured_start

        arguments, notes = with_measured_start(arguments)
    elif "points" in table and not as_table("start", table.get("start")).keys() & set(KINDS):
        options = as_table("start", arguments.pop("start", None))  # For the files of its rows.
        return with_rows_read(Sweep(**arguments), options)
    return Sweep(**arguments), notes


def with_rows_read(sweep: Sweep, options: Table) -> tuple[Sweep, list[str]]:
    """With any marked files that its table names read in, and what to say of them."""
    if any(isinstance(cell, str) for cell in sweep.points.get(START, ())):
        from axojax.sweep.request.start import with_row_starts

        return with_row_starts(sweep, options)
    for option in options:
        raise InputError(f"{option} is for marked files, and the table has no column `start`.")
    return sweep, []


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Read a sweep file.

    Args:
        path: A TOML file whose keys are the arguments of `Sweep`. Those on how to run it, which are
            `out`, `checkpoint_every` and `slurm`, are left aside.

    Returns:
        The `Sweep`.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("long.toml").write_text('duration = "20h"')
        >>> axojax.load_sweep("long.toml").duration
        72000.0
    """
    return from_table(read_table(user_path(path)))[0]
