"""Measure marked points with the analysis that simulations get, and compare groups of axons.

It reads what ImageJ, Cell Counter, napari, QuPath, IMOD and Excel save, and plain x,y,kind tables.
Two files named alike, such as axon-mt.csv and axon-nf.csv, are one axon.

examples:
  axojax measure axon1.xml axon2.xml --out measured
  axojax measure --group control=control/ --group IDPN=idpn/ --pixel-size 2nm --out measured
  axojax measure --sheet samples.xlsx --model runs/block --out measured
  axojax measure counter.csv --mt 1 --nf 2 --out measured
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from axojax.cli.parsing import print_table
from axojax.cli.samples import add_sample_flags, read_and_report
from axojax.results.store.manifest import read_manifest
from axojax.results.store.staging import MANIFEST
from axojax.support.files import require_empty, user_path, write_csv

if TYPE_CHECKING:
    from axojax.analysis.sections import Measured
    from axojax.micrographs.differences import Cohort
    from axojax.micrographs.groups import Sample

_SHOWN = ("pdmt_nm", "pdmt_relative", "segregation_index")
_MOST_ROWS = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=user_path, metavar="DIR", required=True, help="a new folder")
    add("--model", type=user_path, metavar="DIR", help="a result folder, to draw behind the data")
    add_sample_flags(parser)


def _model(
    folder: Path | None, samples: "list[Sample]", cohorts: "list[Cohort]"
) -> tuple[list[Any], str]:
    """Its bands for each cohort, and a sentence on it."""
    if folder is None:
        return [[] for _ in cohorts], ""
    from axojax.micrographs.model_bands import model_bands
    from axojax.results.reading import open_lazily, size

    results, outlined = open_lazily(folder), samples[0].axon.outline is not None

    def span(name: str) -> str:
        ends = {float(size(results, name).min()), float(size(results, name).max())}
        return " to ".join(f"{value:g}" for value in sorted(ends))

    return [model_bands(results, c.group, c.time_s, outlined) for c in cohorts], (
        f"Its axons have a radius of {span('radius_nm')} nm, {span('microtubules')} microtubules "
        f"and {span('neurofilaments')} neurofilaments. For axons of another size, compare the "
        "relative PDMT, and not PDMT."
    )


def _write_axons(out: Path, samples: "list[Sample]", measured: "list[Measured]") -> list[Path]:
    from axojax.analysis.spacing import RDF_CENTRES, bounded_opd
    from axojax.micrographs.measuring import axon_table
    from axojax.plots.spacing import draw_measured

    several, rdfs, opds = len(samples) > 1, [], []
    for number, ((axon, *_), (_, g)) in enumerate(zip(samples, measured, strict=True), start=1):
        opd = bounded_opd(axon.neurofilaments, axon.region)
        rdfs += [[axon.name] * several + [*row] for row in zip(RDF_CENTRES, g, strict=True)]
        opds += [[axon.name] * several + [*row] for row in enumerate(opd)]
        draw_measured(axon, g, opd, out / (f"points-{number}.png" if several else "points.png"))
    return [
        out / ("points-*.png" if several else "points.png"),
        write_csv(out / "rdf.csv", ["file"] * several + ["r_nm", "g"], rdfs),
        write_csv(out / "opd.csv", ["file"] * several + ["count", "p"], opds),
        write_csv(out / "measures.csv", *axon_table(samples, measured)),
    ]


def _print_axons(samples: "list[Sample]", measured: "list[Measured]") -> None:
    rows = [
        [
            axon.name,
            len(axon.microtubules),
            len(axon.neurofilaments),
            *(f"{values[n]:.5g}" for n in _SHOWN),
        ]
        for (axon, *_), (values, _) in zip(samples[:_MOST_ROWS], measured, strict=False)
    ]
    print_table(["file", "n_M", "n_N", *_SHOWN], rows)
    if len(samples) > _MOST_ROWS:
        print(f" and {len(samples) - _MOST_ROWS} more axons")


def run(arguments: argparse.Namespace) -> None:
    out, model = arguments.out, arguments.model
    require_empty(out)
    if model is None and (
        model := next((p for p in arguments.files if (p / MANIFEST).exists()), None)
    ):
        arguments.files.remove(model)
    if model:
        read_manifest(model)
    samples = read_and_report(arguments)
    from axojax.micrographs.measuring import cohorts_of, difference_table, measure_samples
    from axojax.plots.measured import difference_cells, write_measured_page

    found = cohorts_of(samples)
    bands, about_model = _model(model, samples, found)
    measured, measures, compared = measure_samples(samples, found)
    rdfs = np.array([one.rdf for one in measured])
    out.mkdir(parents=True, exist_ok=True)
    written, unit = _write_axons(out, samples, measured), "animal" if samples[0].animal else "axon"
    if compared:
        written.append(write_csv(out / "differences.csv", *difference_table(compared, unit)))
        shown = (difference_cells(row) for row in compared if row.measure in _SHOWN)
        print_table(
            [
                "measure",
                "group",
                "minus",
                f"{unit}s",
                "means",
                "difference",
                "95 % interval",
                "t",
                "df",
                "p",
            ],
            shown,
        )
    else:
        _print_axons(samples, measured)
    if compared and unit == "axon":
        print("Each axon counts as independent. If some share an animal, name those in a --sheet.")
    if compared and len({sample.axon.outline is None for sample in samples}) > 1:
        print("Only some axons have an outline. A hull is smaller, which alone raises a density.")
    page = out / "report.html"
    written.append(
        write_measured_page(page, samples, found, measures, rdfs, compared, bands, about_model)
    )
    for path in written:
        print(f"Wrote {path}")
