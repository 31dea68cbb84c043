"""What the commands share: a parser that fails with one line, and flags that several take."""

import argparse
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

from axojax.micrographs.options import ReadOptions
from axojax.model.extensions import read_laws
from axojax.support.errors import InputError, unknown
from axojax.support.files import nearest_existing, user_path

ENGINE_HELP = (
    "the code that takes the steps: numba (default on a CPU), warp (default on an NVIDIA GPU), or "
    "jax (default on any other)"
)
SEED_HELP = "another number gives other random runs (default: 0)"


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += ", and not a negative one"
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, extra = self.parse_known_intermixed_args(args, namespace)
        if flags := [word.partition("=")[0] for word in extra if word.startswith("--")]:
            raise unknown("flag", flags[0], self._option_string_actions)
        if extra:
            self.error(f"{extra[0]!r} was not expected")
        return arguments


def assignments(flag: str, words: Iterable[str], bare: bool = False) -> dict[str, Any]:
    """`NAME=VALUE` words as a dict. With `bare`, a name alone has the value None."""
    found: dict[str, Any] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not value and (equals or not bare):
            raise InputError(f"{flag} {word} has no value. Write {flag} {name}=VALUE.")
        if name in found:
            raise InputError(f"{flag} {name} is given twice. Give it once.")
        found[name] = value if equals else None
    return found


def add_result_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=user_path, metavar="DIR", help="a sweep's result folder")


def add_law_flag(parser: argparse.ArgumentParser) -> None:
    purpose = (
        "your own force in pN between two filaments at a gap of d nm, as in 'NN=A * exp(-d / 25)'. "
        "The pair is NN, MN or MM, where N is a neurofilament and M a microtubule. Give the "
        "formula's constants as in --set NN.A=6"
    )
    add_repeated(parser, "--law", "PAIR=FORMULA", purpose)


def with_laws(table: dict[str, Any], words: Iterable[str]) -> dict[str, Any]:
    """The laws of a sweep file's table, with the formulas of --law in place of its own."""
    laws = read_laws(table.get("law"))
    flags = assignments("--law", words).items()
    return laws | {pair: laws.get(pair, {}) | {"force": text} for pair, text in flags}


def add_repeated(parser: Any, flag: str, metavar: str, purpose: str, **settings: Any) -> None:
    parser.add_argument(
        flag, action="append", default=[], metavar=metavar, help=purpose, **settings
    )


class Once(argparse.Action):
    """For a flag that applies to every file, which people may repeat to give each its own."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            raise InputError(
                f"{option_string} is given twice, but one value applies to every file. Give it "
                "once. A --sheet can give each file a pixel_size of its own."
            )
        setattr(namespace, self.dest, values)


def add_read_flags(
    parser: argparse.ArgumentParser, title: str = "reading marked points", nargs: str | None = None
) -> None:
    """`nargs` is for --mt-file and --nf-file."""
    group = parser.add_argument_group(title)

    def switch(flag: str, purpose: str) -> None:
        group.add_argument(flag, action="store_true", help=purpose)

    for flag, metavar, purpose in (
        ("--pixel-size", "LENGTH", "a pixel's width, such as 2nm, for files that state no scale"),
        ("--unit", "UNIT", "nm, um or mm, for files of lengths that do not say which"),
    ):
        group.add_argument(flag, action=Once, metavar=metavar, help=purpose)
    switch("--ignore-calibration", "use --pixel-size or --unit in place of a file's own scale")
    switch("--trust-scale", "accept a spacing or a size that no axon should have")
    switch("--one-axon", "accept points that lie in groups far apart as one axon")
    add_repeated(group, "--mt", "LABEL", "the name or number that a file gives to microtubules")
    add_repeated(group, "--nf", "LABEL", "the one that it gives to neurofilaments")
    add_repeated(group, "--membrane", "LABEL", "the one that it gives to the axon's outline")
    add_repeated(group, "--ignore", "LABEL", "one whose points are to be left out")
    for flag, kind in (("--mt-file", "microtubules"), ("--nf-file", "neurofilaments")):
        add_repeated(group, flag, "FILE", f"a file of {kind} alone", type=user_path, nargs=nargs)
    add_repeated(group, "--outline", "FILE", "a file of the membrane alone", type=user_path)
    add_repeated(group, "--slice", "NAME", "the slice or image to read, if a file has several")
    add_repeated(group, "--split", "COLUMN", "a column that tells axons apart")
    add_repeated(
        group,
        "--ignore-column",
        "COLUMN",
        "a column to ignore, though it seems to tell axons apart",
    )
    for flag, metavar, purpose in (
        ("--x-column", "COLUMN", "a table's column of x, by name or number; repeat for more pairs"),
        ("--y-column", "COLUMN", "its column of y"),
        ("--kind-column", "COLUMN", "the one that tells the kinds apart"),
        ("--rows", "FIRST-LAST", "the rows that hold points, as in 5-60; repeat for more blocks"),
    ):
        add_repeated(group, flag, metavar, purpose)
    switch("--skip-unreadable", "leave out unreadable rows")
    switch("--drop-duplicates", "keep only one of the points that lie at the same spot")


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    names = (field.name for field in dataclasses.fields(ReadOptions))
    return ReadOptions(**{name: getattr(arguments, name) for name in names})


def output_file(given: Path | None, usual: Path, overwrite: bool) -> Path:
    """Where a command's one file goes. Only its own usual name is replaced unasked."""
    path = given or usual
    nearest_existing(path.parent)
    if path.is_dir() or (given and path.exists() and not overwrite):
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite for a file.")
    return path


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))  # Text, so that brackets are not markup.
    console = Console()
    (console if console.is_terminal else Console(width=240)).print(table)
