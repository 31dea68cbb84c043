"""Sweep files: TOML whose keys are the arguments of `Sweep`, and a few on how to run it."""

import inspect
import os
import tomllib
from pathlib import Path

from axojax.ensemble.sweep import Sweep, Table
from axojax.model.parameters import PARAMETERS
from axojax.support.errors import InputError, as_table, one_of
from axojax.support.files import user_path
from axojax.support.text import read_text

RUN_KEYS = ("out", "checkpoint_every", "slurm")
_MOST_BYTES = 10_000_000


def read_table(path: Path) -> Table:
    """The file's content, with its keys checked and its paths taken from the file's own folder."""
    try:
        table = tomllib.loads(read_text(path, _MOST_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text needs straight quotes, as in duration = "6h".'
        ) from None
    if not table:
        raise InputError(f"{path} is empty. Write the sweep in it, or leave the file out.")
    for key in table:
        if key in PARAMETERS:
            raise InputError(f"In {path}, put {key} under [set] to fix it, or [param] to sweep it.")
        one_of(f"key in {path}:", key, (*inspect.signature(Sweep).parameters, *RUN_KEYS))
    if "out" in table:
        table["out"] = path.parent / user_path(str(table["out"]))
    if isinstance(table.get("start"), str):
        table["start"] = {"file": table["start"]}
    start = as_table("start", table.get("start"))
    for key in {"file", "mt_file", "nf_file", "outline"} & set(start):
        names = start[key] if isinstance(start[key], list) else [start[key]]
        table["start"][key] = [path.parent / user_path(str(name)) for name in names]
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
    return Sweep(**arguments), notes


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
