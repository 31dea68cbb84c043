"""Measure marked points, with the same analysis that simulations get.

It reads ImageJ Results, Cell Counter XML and tables, napari CSV, QuPath exports and plain
x,y,kind tables. Two files named alike, such as axon-mt.csv and axon-nf.csv, are one axon.

examples:
  axojax measure axon1.xml axon2.xml --out measured
  axojax measure axon-mt.csv axon-nf.csv --pixel-size 2nm --out measured
  axojax measure counter.csv --mt 1 --nf 2 --out measured
"""

import argparse
import sys

from axojax.analysis.observables import STATIC
from axojax.cli.parsing import add_read_flags, print_table, read_options
from axojax.files import require_empty, user_path, write_csv
from axojax.points.axon import Axon, read_axons


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=user_path, metavar="FILE")
    parser.add_argument("--out", type=user_path, metavar="DIR", required=True, help="a new folder")
    add_read_flags(parser)


def read_and_report(arguments: argparse.Namespace) -> list[Axon]:
    axons = read_axons(arguments.files, read_options(arguments))
    for note in (note for axon in axons for note in axon.notes):
        print(f"Note: {note}", file=sys.stderr)
    return axons


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    require_empty(out)
    axons = read_and_report(arguments)
    from axojax.analysis.spacing import RDF_CENTRES, bounded_opd, bounded_rdf, hull
    from axojax.plots.spacing import draw_measured

    out.mkdir(parents=True, exist_ok=True)
    measures, rdfs, opds, written = [], [], [], []
    several = len(axons) > 1
    for number, axon in enumerate(axons, start=1):
        region = hull(axon.points) if axon.outline is None else axon.outline
        g = bounded_rdf(axon.neurofilaments, region, is_hull=axon.outline is None)
        opd = bounded_opd(axon.neurofilaments, region)
        from axojax.analysis.arrangement import static_observables

        values = static_observables(axon.microtubules, axon.neurofilaments).values()
        counts = len(axon.microtubules), len(axon.neurofilaments)
        measures.append([axon.name, *counts, *values, region.area / 1e6])
        rdfs += [
            [axon.name] * several + [r, value] for r, value in zip(RDF_CENTRES, g, strict=True)
        ]
        opds += [[axon.name] * several + [count, p] for count, p in enumerate(opd)]
        written.append(out / (f"points-{number}.png" if several else "points.png"))
        draw_measured(axon, g, opd, written[-1])
    header = ["file", "n_M", "n_N", *STATIC, "area_um2"]
    tables = [
        write_csv(out / "measures.csv", header, measures),
        write_csv(out / "rdf.csv", ["file"] * several + ["r_nm", "g"], rdfs),
        write_csv(out / "opd.csv", ["file"] * several + ["count", "p"], opds),
    ]
    shown = [*range(5), header.index("segregation_index")]
    cells = [[row[i] if i < 3 else f"{row[i]:.5g}" for i in shown] for row in measures]
    print_table([header[i] for i in shown], cells)
    for path in (*tables, *written):
        print(f"Wrote {path}")
