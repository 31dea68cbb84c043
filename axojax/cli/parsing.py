"""What the commands share: a parser that fails with one line, and flags that several take."""

import argparse
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from axojax.errors import InputError, unknown
from axojax.files import user_path

if TYPE_CHECKING:
    from axojax.points.axon import ReadOptions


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


def add_repeated(parser: Any, flag: str, metavar: str, purpose: str, **settings: Any) -> None:
    parser.add_argument(
        flag, action="append", default=[], metavar=metavar, help=purpose, **settings
    )


def add_read_flags(parser: argparse.ArgumentParser, title: str = "reading marked points") -> None:
    group = parser.add_argument_group(title)
    group.add_argument(
        "--pixel-size", metavar="LENGTH", help="such as 2nm, if a file states no scale"
    )
    group.add_argument("--unit", help="nm, um or mm, if a file has lengths but does not say which")
    add_repeated(group, "--mt", "LABEL", "a class that is microtubules")
    add_repeated(group, "--nf", "LABEL", "a class that is neurofilaments")
    add_repeated(group, "--ignore", "LABEL", "a class to leave out")
    add_repeated(group, "--mt-file", "FILE", "a file of microtubules alone", type=user_path)
    add_repeated(group, "--nf-file", "FILE", "a file of neurofilaments alone", type=user_path)
    add_repeated(group, "--outline", "FILE", "a table of the membrane's corners", type=user_path)
    add_repeated(group, "--slice", "NAME", "the slice or image to read, if a file has several")
    group.add_argument("--skip-unreadable", action="store_true", help="leave out unreadable rows")
    group.add_argument("--drop-duplicates", action="store_true", help="keep one of equal points")


def read_options(arguments: argparse.Namespace) -> "ReadOptions":
    from axojax.points.axon import ReadOptions

    return ReadOptions(
        **{f.name: getattr(arguments, f.name) for f in dataclasses.fields(ReadOptions)}
    )


def output_file(given: Path | None, usual: Path, overwrite: bool) -> Path:
    """Where a command's one file goes. Only its own usual name is replaced unasked."""
    from axojax.files import nearest_existing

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
