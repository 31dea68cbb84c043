"""Measuring marked axons and fitting their spacing, for Python and the command line alike."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from axojax.analysis.sections import MEASURES, Measured, measure_section
from axojax.micrographs.differences import Cohort, Difference, cohorts, differences
from axojax.micrographs.disk import natural_ratio
from axojax.micrographs.fit import Fit, Twin, fit_eps_r
from axojax.micrographs.groups import Sample, read_samples
from axojax.micrographs.notes import sorted_out
from axojax.micrographs.options import FitOptions, ReadOptions, fit_options, listed
from axojax.support.files import user_path
from axojax.support.units import Value

if TYPE_CHECKING:
    import pandas as pd

File = str | os.PathLike[str]
Table = tuple[list[str], list[list[Any]]]  # A header, and rows.
FIT_COLUMNS = (
    "file",
    "eps_r",
    "eps_r_low",
    "eps_r_high",
    "disorder",
    "density_per_um2",
    "triangles",
)


class Measurements(NamedTuple):
    """What `measure` returns."""

    axons: "pd.DataFrame"
    differences: "pd.DataFrame"
    notes: list[str]


def cohorts_of(samples: Sequence[Sample]) -> list[Cohort]:
    _, *labels = zip(*samples, strict=True)
    return cohorts(*labels)


def measure_samples(
    samples: Sequence[Sample], found: Sequence[Cohort]
) -> tuple[list[Measured], dict[str, np.ndarray], list[Difference]]:
    """Each axon's measures, the same by name, and their differences between the cohorts."""
    axons = (sample.axon for sample in samples)
    measured = [measure_section(a.microtubules, a.neurofilaments, a.outline) for a in axons]
    measures = {name: np.array([one.values[name] for one in measured]) for name in MEASURES}
    return measured, measures, list(differences(found, measures))


def axon_table(samples: Sequence[Sample], measured: Sequence[Measured]) -> Table:
    labels = [name for name in ("group", "animal") if getattr(samples[0], name)]
    labels += ["time_s"] * any(not math.isnan(sample.time_s) for sample in samples)
    rows = []
    for sample, (values, _) in zip(samples, measured, strict=True):
        axon, edge = sample.axon, "outline" if sample.axon.outline else "hull"
        counts = len(axon.microtubules), len(axon.neurofilaments)
        own = (getattr(sample, name) for name in labels)
        rows.append([axon.name, *counts, *values.values(), edge, *own, natural_ratio(axon)])
    return ["file", "n_M", "n_N", *MEASURES, "edge", *labels, "axis_ratio"], rows


def difference_table(compared: Sequence[Difference], unit: str) -> Table:
    """The test comes last, so that the earlier columns keep their places."""
    header = [*Difference._fields[:-3], "unit", *Difference._fields[-3:]]
    return header, [[*row[:-3], unit, *row[-3:]] for row in compared]


def twins_by_cohort(
    samples: Sequence[Sample], options: FitOptions
) -> Iterator[tuple[str, list[Twin]]]:
    """Every axon is checked before the first cohort is given."""
    (given, marking_nm, first), axons = options, [sample.axon for sample in samples]
    twins = [Twin(axon, given, marking_nm, first + number) for number, axon in enumerate(axons)]
    for cohort in cohorts_of(samples):
        yield axons[0].name if len(axons) == 1 else cohort.label, [twins[i] for i in cohort.axons]


def fit_row(name: str, twins: Sequence[Twin], fit: Fit) -> list[Any]:
    _, densities, triangles = np.transpose([twin.measured for twin in twins])
    return [name, *fit[:4], float(np.average(densities, weights=triangles)), int(triangles.sum())]


def _read(
    files: Sequence[File], groups: Mapping[str, Any] | None, sheet: File | None, options: dict
) -> tuple[list[Sample], list[str]]:
    named = [
        (str(name), user_path(path)) for name, own in (groups or {}).items() for path in listed(own)
    ]
    paths = [user_path(path) for own in files for path in listed(own)]
    samples = read_samples(
        paths, named, user_path(sheet) if sheet else None, ReadOptions.of(options)
    )
    doubts, routine = sorted_out(note for sample in samples for note in sample.axon.notes)
    for line in doubts:
        warnings.warn(line, stacklevel=3)
    return samples, [*doubts, *routine]


def measure(
    *files: File,
    groups: Mapping[str, File | Sequence[File]] | None = None,
    sheet: File | None = None,
    **options: Any,
) -> Measurements:
    """Measure axons whose filaments were marked in micrographs, as `axojax measure` does.

    Args:
        *files: Files of marked points, or folders of them.
        groups: In place of those, each group's name with its folder or files.
        sheet: Or a sample sheet, with the columns file, group, and perhaps animal and time.
        **options: The command's flags for reading, such as `pixel_size="2nm"` or `mt="1"`.

    Returns:
        A named tuple. `axons` has a row for each axon, with lengths in nm. `infer` and
        `Sweep(points=…)` take it.
        `differences` has a row for each measure and pair of groups. `notes` says what was left out.

    Example:
        >>> import numpy as np, pandas as pd
        >>> x, y = np.random.default_rng(0).uniform(0, 1000, (2, 100))
        >>> kinds = ["MT"] * 20 + ["NF"] * 80
        >>> pd.DataFrame({"x_nm": x, "y_nm": y, "kind": kinds}).to_csv("axon.csv", index=False)
        >>> axojax.measure("axon.csv").axons[["n_M", "n_N"]].values.tolist()
        [[20, 80]]
    """
    import pandas as pd

    samples, notes = _read(files, groups, sheet, options)
    measured, _, compared = measure_samples(samples, cohorts_of(samples))
    unit = "animal" if samples[0].animal else "axon"
    tables = axon_table(samples, measured), difference_table(compared, unit)
    first, second = (pd.DataFrame(rows, columns=header) for header, rows in tables)
    return Measurements(first, second, notes)


def fit_spacing(
    *files: File,
    groups: Mapping[str, File | Sequence[File]] | None = None,
    sheet: File | None = None,
    marking_error: Value = 0,
    set: Mapping[str, Value] | None = None,
    seed: int = 0,
    **options: Any,
) -> "pd.DataFrame":
    """Fit the repulsion `eps_r` to marked neurofilaments, as `axojax fit-spacing` does.

    Args:
        *files: Files of marked points, or folders of them. Their axons are pooled.
        groups: In place of those, each group's name with its folder or files.
        sheet: Or a sample sheet, as for `measure`.
        marking_error: The standard deviation of a mark about its filament's centre, in nm.
        set: Other parameters of the simulated axons, such as `{"k_on_N": 0}`.
        seed: Of their random numbers.
        **options: The command's flags for reading, as for `measure`.

    Returns:
        A row for each group, with `eps_r` in pN and the ends of its 95 % interval. A value beyond
        the range that is tried, 0.02 to 5 pN, is given as 0 or infinity.

    Example:
        >>> import pandas as pd
        >>> x, y = axojax.simulate_spacing(realizations=1, frames=1).position_nm.values[0].T
        >>> pd.DataFrame({"x_nm": x, "y_nm": y, "kind": "NF"}).to_csv("even.csv", index=False)
        >>> fit = axojax.fit_spacing("even.csv")
        >>> bool(0.2 < fit.eps_r[0] < 1.2)  # It was simulated at 0.5 pN.
        True
    """
    import pandas as pd

    asked = fit_options(set, marking_error, seed)
    found = twins_by_cohort(_read(files, groups, sheet, options)[0], asked)
    rows = [fit_row(name, twins, fit_eps_r(twins)) for name, twins in found]
    return pd.DataFrame(rows, columns=FIT_COLUMNS)
