"""What `sensitivity` and `infer` share."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from axojax.ensemble.observers import component
from axojax.results.store.manifest import read_manifest
from axojax.support.errors import one_of
from axojax.support.files import require_empty, user_path, write_csv, write_text

if TYPE_CHECKING:
    import xarray as xr


def add_design_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=user_path, metavar="DIR", help="a sweep that was run with --sample")
    add("--out", type=user_path, metavar="DIR", required=True, help="a new folder")
    add("--condition", metavar="NAME", help="which condition, if the design has several")


def check_folders(arguments: argparse.Namespace, observables: Sequence[str]) -> None:
    recorded = read_manifest(arguments.folder).recorded()
    for name in observables:
        one_of("observable", component(name)[0], (n for n, own in recorded.items() if own.label))
    require_empty(arguments.out)


def ask(
    question: Callable[..., "xr.Dataset"], arguments: argparse.Namespace, *given: Any, **named: Any
) -> "xr.Dataset":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # `finish` prints them, after the table.
        answer = question(arguments.folder, *given, condition=arguments.condition, **named)
    arguments.out.mkdir(parents=True, exist_ok=True)
    return answer


def write_columns(path: Path, answer: "xr.Dataset", names: Sequence[str]) -> Path:
    columns = (answer[name].values.tolist() for name in ("parameter", *names))
    return write_csv(path, ["parameter", *names], zip(*columns, strict=True))


def finish(answer: "xr.Dataset", draw: Any, notes: Sequence[str], tables: Sequence[Path]) -> None:
    """Draw the figure beside the first table, and say and keep what must be known with it."""
    from axojax.plots import answers, style

    folder = tables[0].parent
    with style.figure(
        pictures := style.png_and_pdf(folder, tables[0].stem), *answers.size_of(answer)
    ) as figure:
        draw(figure, answer)
    problems = [f"Warning: {line}" for line in answer.attrs["warnings"].splitlines()]
    write_text(folder / "notes.txt", "".join(f"{line}\n" for line in (*problems, *notes)))
    write_text(folder / "warnings.txt", "".join(f"{line}\n" for line in problems))
    print(*notes, sep="\n")
    print(
        f"Wrote {', '.join(path.name for path in (*tables, *pictures))} and notes.txt in {folder}",
        flush=True,
    )
    for line in problems:
        print(line, file=sys.stderr)
