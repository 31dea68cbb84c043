"""The flags that name measured axons, which `measure` and `fit-spacing` share."""

import argparse
import sys
from typing import TYPE_CHECKING

from axojax.cli.parsing import Once, add_read_flags, add_repeated, read_options
from axojax.micrographs.notes import sorted_out
from axojax.support.errors import InputError
from axojax.support.files import user_path

if TYPE_CHECKING:
    from axojax.micrographs.groups import Sample


def add_sample_flags(parser: argparse.ArgumentParser) -> None:
    purpose = "a file of marked points, or a folder of them"
    parser.add_argument("files", nargs="*", type=user_path, metavar="FILE", help=purpose)
    add_repeated(parser, "--group", "NAME=DIR", "a group, and its folder or one of its files")
    parser.add_argument(
        "--sheet",
        action=Once,
        type=user_path,
        metavar="FILE",
        help="a table with the columns file, group, and perhaps animal, time and pixel_size",
    )
    add_read_flags(parser, nargs="+")


def _settle_files(arguments: argparse.Namespace) -> None:
    """`--mt-file a b --nf-file c d` is two pairs. In `--mt-file a --nf-file b c`, c is alone."""
    given = {"mt_file": arguments.mt_file, "nf_file": arguments.nf_file}
    pair_up = len({sum(map(len, lists)) for lists in given.values()}) == 1
    for key, lists in given.items():
        setattr(
            arguments, key, [path for some in lists for path in (some if pair_up else some[:1])]
        )
        arguments.files += [path for some in lists for path in some[1:] if not pair_up]


def read_and_report(arguments: argparse.Namespace) -> "list[Sample]":
    groups = []
    for word in arguments.group:
        name, _, path = word.partition("=")
        if not (name.strip() and path and name.isprintable()):
            raise InputError(f"--group takes a name and a folder, as in control=DIR, not {word!r}.")
        groups.append((name.strip(), user_path(path)))
    _settle_files(arguments)
    from axojax.micrographs.groups import read_samples

    samples = read_samples(arguments.files, groups, arguments.sheet, read_options(arguments))
    warnings, routine = sorted_out(note for sample in samples for note in sample.axon.notes)
    for line in (*(f"Note: {n}" for n in routine), *(f"Warning: {n}" for n in warnings)):
        print(line, file=sys.stderr)
    return samples
