"""What `sensitivity`, `infer`, `compare` and `power` share."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from axojax.cli.parsing import add_repeated
from axojax.ensemble.observers import component
from axojax.results.store.manifest import read_manifest
from axojax.support.errors import InputError, one_of
from axojax.support.files import require_empty, user_path, write_csv, write_text

if TYPE_CHECKING:
    import xarray as xr


def add_design_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=user_path, metavar="DIR", help="a sweep that was run with --sample")
    add("--out", type=user_path, metavar="DIR", required=True, help="a new folder")
    add("--condition", metavar="NAME", help="which condition, if the design has several")


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    add_repeated(parser, "--use", "OBSERVABLE", "a column to use (default: every observable)")
    add_repeated(
        parser, "--ignore-column", "NAME", "a column to ignore, though it seems to group the axons"
    )
    parser.add_argument("--group", metavar="NAME", help="which group, if the table has several")


def require_table(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give a table with a row for each axon.")


def check_folders(arguments: argparse.Namespace, observables: Sequence[str]) -> None:
    recorded = read_manifest(arguments.folder).recorded()
    for name in observables:
        one_of("observable", component(name)[0], (n for n, own in recorded.items() if own.label))
    if arguments.out:
        require_empty(arguments.out)


def quietly(question: Callable[..., "xr.Dataset"], *given: Any, **named: Any) -> "xr.Dataset":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # `finish` prints them, after the table.
        return question(*given, **named)


def ask(
    question: Callable[..., "xr.Dataset"], arguments: argparse.Namespace, *given: Any, **named: Any
) -> "xr.Dataset":
    answer = quietly(question, arguments.folder, *given, condition=arguments.condition, **named)
    arguments.out.mkdir(parents=True, exist_ok=True)
    return answer


def write_columns(
    path: Path, answer: "xr.Dataset", names: Sequence[str], key: str = "parameter"
) -> Path:
    columns = (answer[name].values.tolist() for name in (key, *names))
    return write_csv(path, [key, *names], zip(*columns, strict=True))


def finish(
    answer: "xr.Dataset",
    draw: Any,
    notes: Sequence[str],
    tables: Sequence[Path],
    inches: tuple[float, float] | None = None,
) -> None:
    """Say what must be known with an answer. If it has tables, keep that and a figure with them."""
    from axojax.plots import answers, style

    problems = [f"Warning: {line}" for line in answer.attrs["warnings"].splitlines()]
    print(*notes, sep="\n", flush=True)
    if tables:
        folder = tables[0].parent
        pictures = style.png_and_pdf(folder, tables[0].stem)
        with style.figure(pictures, *(inches or answers.size_of(answer))) as figure:
            draw(figure, answer)
        write_text(folder / "notes.txt", "".join(f"{line}\n" for line in (*problems, *notes)))
        write_text(folder / "warnings.txt", "".join(f"{line}\n" for line in problems))
        written = ", ".join(path.name for path in (*tables, *pictures))
        print(f"Wrote {written} and notes.txt in {folder}", flush=True)
    for line in problems:
        print(line, file=sys.stderr)
