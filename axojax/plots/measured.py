"""The page of measured axons: each as read, a dot for each by group, and each group's RDF."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from axojax.analysis.sections import MEASURES
from axojax.analysis.spacing import RDF_CENTRES
from axojax.micrographs.differences import Cohort, Difference, mean_interval
from axojax.micrographs.groups import Sample
from axojax.micrographs.kinds import FILAMENTS
from axojax.micrographs.notes import sorted_out
from axojax.micrographs.outlines import rings_of
from axojax.plots import style
from axojax.plots.page import numbers, write_page
from axojax.plots.section import scale_bar
from axojax.support.units import counted, format_time

if TYPE_CHECKING:
    from axojax.micrographs.model_bands import Band

_MODEL_COLOURS = ("#555555", "#882255", "#117733", "#999933", "#332288", "#AA4499")


def _section(sample: Sample) -> dict[str, Any]:
    """In a square of side 1,000, with y downward as in the image."""
    axon, edge = sample.axon, shapely.get_coordinates(sample.axon.region)
    width = max(np.ptp(edge, axis=0).max(), 1e-3)
    centre = (edge.min(axis=0) + edge.max(axis=0)) / 2

    def path(points: np.ndarray, step: str) -> str:
        return "".join(
            step.format(x, y) for x, y in ((points - centre) * 1000 / width + 500).tolist()
        )

    dot = min(24, 300 / math.sqrt(len(axon.points)))
    length, label = scale_bar(width / 2)
    counts = ", ".join(counted(len(getattr(axon, kind)), kind[:-1]) for kind in FILAMENTS)
    return {
        "name": axon.name,
        "caption": counts + f"; animal {sample.animal}" * bool(sample.animal),
        "edge": "".join("M" + path(ring, "{:.0f} {:.0f} ") for ring in rings_of(axon.region)),
        "is_hull": axon.outline is None,
        "kinds": [
            ("free neurofilament", round(dot, 1), path(axon.neurofilaments, "M{:.0f} {:.0f}h0")),
            ("microtubule", round(1.7 * dot, 1), path(axon.microtubules, "M{:.0f} {:.0f}h0")),
        ],
        "bar": round(1000 * length / width),
        "bar_label": label,
    }


def _dots(cohort: Cohort, values: np.ndarray, by_animal: bool) -> dict[str, Any]:
    units = cohort.unit_means(values)
    mean, half = numbers(mean_interval(units))
    animals = numbers(units) if by_animal else []
    return {"axons": numbers(values[cohort.axons]), "animals": animals, "mean": mean, "half": half}


def difference_cells(row: Difference) -> list[str]:
    why_none = "too few to tell" if min(row.n, row.n_reference) < 2 else "no scatter to go by"
    interval = why_none if math.isnan(row.low) else f"{row.low:.3g} to {row.high:.3g}"
    counts, means = f"{row.n}, {row.n_reference}", f"{row.mean:.4g}, {row.mean_reference:.4g}"
    label = MEASURES[row.measure].axis_label
    test = [f"{row.t:.2f}", f"{row.degrees_of_freedom:.1f}", f"{row.p:.2g}"]
    cells = [label, row.group, row.reference, counts, means, f"{row.difference:+.3g}", interval]
    return cells + (["–"] * 3 if math.isnan(row.t) else test)


def write_measured_page(
    path: Path,
    samples: Sequence[Sample],
    cohorts: Sequence[Cohort],
    measures: Mapping[str, np.ndarray],
    rdfs: np.ndarray,
    differences: Sequence[Difference],
    bands: Sequence[Sequence["Band"]],
    model: str,
) -> Path:
    """`bands` are the model's for each cohort, and `model` says what they are of."""
    by_animal = bool(samples[0].animal)
    labels = dict.fromkeys(band.label for own in bands for band in own)
    model_colours = dict(zip(labels, itertools.cycle(_MODEL_COLOURS)))

    def shown_band(band: "Band") -> dict[str, Any]:
        runs = counted(band.runs, "run")
        return {
            "label": f"model, {band.label}, at {format_time(band.time_s)} ({runs})",
            "colour": model_colours[band.label],
            "values": {name: numbers(ends) for name, ends in band.values.items()},
            "rdf": None if band.rdf is None else list(map(numbers, band.rdf)),
        }

    shown = [
        {
            "label": cohort.label,
            "colour": colour,
            "units": len(cohort.units),
            "names": [samples[i].axon.name for i in cohort.axons],
            "measures": {
                name: _dots(cohort, values, by_animal) for name, values in measures.items()
            },
            "rdf": dict(
                zip(
                    ("mean", "half"),
                    map(numbers, mean_interval(cohort.unit_means(rdfs))),
                    strict=True,
                )
            ),
            "bands": list(map(shown_band, own)),
        }
        for cohort, colour, own in zip(
            cohorts, style.named_colours(len(cohorts)), bands, strict=True
        )
    ]
    first = sorted(MEASURES, key=lambda name: not name.startswith(("pdmt", "segregation")))
    warnings, notes = sorted_out(note for sample in samples for note in sample.axon.notes)
    data = {
        "cohorts": shown,
        "measures": [(name, MEASURES[name].axis_label, MEASURES[name].caption) for name in first],
        "r": RDF_CENTRES.tolist(),
        "colours": style.COLOURS,
    }
    return write_page(
        "measured",
        path,
        title="Measured axons",
        data=data,
        unit="animal" if by_animal else "axon",
        model=model,
        counted=counted,
        warnings=warnings,
        notes=notes,
        differences=list(map(difference_cells, differences)),
        sections=[(c.label, [_section(samples[i]) for i in c.axons]) for c in cohorts],
    )
