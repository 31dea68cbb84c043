"""Write one HTML page that shows a sweep. It works offline, and can be emailed."""

import argparse

from axojax.cli.parsing import add_result_folder, output_file
from axojax.results.store.manifest import read_manifest
from axojax.support.files import user_path
from axojax.support.units import format_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_folder(parser)
    purpose = "the page to write (default: DIR/report.html)"
    parser.add_argument("--out", type=user_path, metavar="FILE", help=purpose)
    parser.add_argument("--overwrite", action="store_true", help="replace --out if it exists")


def run(arguments: argparse.Namespace) -> None:
    read_manifest(arguments.folder)
    path = output_file(arguments.out, arguments.folder / "report.html", arguments.overwrite)
    from axojax.plots.report import write_report
    from axojax.results.reading import open_lazily

    results = open_lazily(arguments.folder)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_report(results, arguments.folder.resolve().name, path)
    print(f"Wrote {path} ({format_bytes(path.stat().st_size)})")
