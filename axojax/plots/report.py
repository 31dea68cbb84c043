"""One HTML file that shows a sweep, works offline, and is small enough to email."""

import base64
import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from axojax.analysis import timing
from axojax.analysis.observables import Observable
from axojax.ensemble.observers import component
from axojax.model import formula
from axojax.model.laws import repulsion
from axojax.model.parameters import PAIRS
from axojax.model.stiffness import gaps_for
from axojax.plots import design, style
from axojax.plots.curves import dose_curves, point_colours, treated_intervals
from axojax.plots.page import numbers, write_page
from axojax.plots.section import particle_colours
from axojax.results import reading
from axojax.results.diagnostics import copies, errors_of_observers, strains
from axojax.results.store.layout import BY_KIND
from axojax.results.summary import Summary, censored_median, summarize
from axojax.support.units import counted

# Budgets, which with plotly's 5 MB keep the file under 20 MB.
_SNAPSHOT_BYTES = 6_000_000
_MOST_SHOWN_POINTS = 48
_MOST_TIMES = 150
_MOST_HISTOGRAM_RUNS = 64
_MOST_ROWS = 500
_MOST_SHOWN_SAMPLES = 12
_MOST_DOTS = 6000
_MOST_OBSERVABLES, _MOST_ENTRIES = 48, 12


def _spread(count: int, most: int) -> list[int]:
    """Up to `most` evenly spaced indices, always with the last."""
    return (
        np.unique(np.linspace(count - 1, 0, min(count, max(most, 1))).round()).astype(int).tolist()
    )


def _packed(values: np.ndarray, R0: float) -> str:
    """As base64 int16, in units of R0/30000. The least int16 is an absent particle."""
    scaled = np.where(np.isnan(values), -32768, np.clip(values / R0 * 30000, -32767, 32767).round())
    return base64.b64encode(scaled.astype("<i2").tobytes()).decode()


def _snapshots(point: xr.Dataset, budget: float) -> list[dict[str, Any]]:
    n_M, n_N, R0 = int(point["n_M"]), int(point["n_N"]), reading.long_radius(point)
    frames = budget / (4 * (n_M + n_N) + n_N / 8 + 8 * point.sizes["organelle"])
    started = np.flatnonzero(point["records_done"].values)
    runs = []
    for realization in started[: int(np.clip(frames // 40, 1, 16))].tolist():
        member = reading.with_snapshots(point.isel(realization=realization))
        if not member.sizes["time"]:
            continue
        each = min(frames / np.clip(frames // 40, 1, min(16, len(started))), _MOST_TIMES)
        member = member.isel(time=_spread(member.sizes["time"], int(each)))
        bound = np.packbits(member["nf_bound"].values[:, :n_N], bitorder="little")
        runs.append({
            "realization": realization,
            "time": member["time"].values.tolist(),
            "microtubules": _packed(member["mt_position_nm"].values[:, :n_M], R0),
            "neurofilaments": _packed(member["nf_position_nm"].values[:, :n_N], R0),
            "organelles": _packed(member["organelle_position_nm"].values, R0),
            "organelleRadii": _packed(member["organelle_radius_nm"].values, R0),
            "organelleKinds": _packed(np.asarray(member.get("organelle_kind", [])), 30000),
            "bound": base64.b64encode(bound.tobytes()).decode(),
        })  # fmt: skip
    return runs


def _mean_map(
    point: xr.Dataset, name: str, times: list[int], decimals: int = 1
) -> list[list[float | None]]:
    """Of a recorded array that has one more dimension, against time."""
    sound = np.flatnonzero(point["failure"].values == 0)[:_MOST_HISTOGRAM_RUNS]
    some = point.isel(realization=sound, time=times)
    counts = some[name].values
    done = np.array(times)[None] < some["records_done"].values[:, None]
    runs = np.where(done.any(axis=0), done.sum(axis=0), np.nan)
    mean = np.where(done[..., None], counts, 0).sum(axis=0) / runs[:, None]
    return [numbers(row) for row in mean.round(decimals).T]


def _forces(point: xr.Dataset) -> dict[str, Any]:
    """Between each pair of filaments, before any treatment."""
    p = {name: float(point[name]) for name in reading.parameters(point)}
    formulas, curves = json.loads(point.attrs.get("laws", "{}")), {}
    gaps = gaps_for(p["L_r"])[::-6][::-1]
    for pair in PAIRS:
        if text := formulas.get(pair):
            constants = {name: p[f"{pair}.{name}"] for name in formula.constants(text)}
            curves[f"{pair}: {text}"] = formula.finite_values(text, gaps, constants)
        else:
            eps = p[f"eps_{pair}"]
            curves[f"{pair}: the paper's law at {eps:g} pN"] = repulsion(eps, p["L_r"], gaps)
    # The paper's law has no bound at contact, and would flatten the rest.
    beyond = np.array([force[gaps >= min(10, gaps[-1] / 2)] for force in curves.values()])
    span = [min(1.2 * beyond.min(), 0), 1.2 * beyond.max() + 0.01]
    return {
        "gaps": numbers(gaps),
        "span": span,
        "curves": [(n, numbers(f)) for n, f in curves.items()],
    }


def _observables(results: xr.Dataset) -> dict[str, Observable]:
    """With only the first entries of a long array."""
    found = reading.observables(results).items()
    kept = (item for item in found if sum(component(item[0])[1]) < _MOST_ENTRIES)
    return {
        name: reading.described(name, own)
        for name, own in itertools.islice(kept, _MOST_OBSERVABLES)
    }


def _shown(results: xr.Dataset, summary: Summary, colour: str, budget: float) -> dict[str, Any]:
    point, times = results.isel(summary.index), _spread(results.sizes["time"], _MOST_TIMES)
    names, doses = _observables(results), dose_curves(point, float(results["time"][-1]))
    return {
        "doses": {name: list(map(numbers, own)) for name, own in doses.items()},
        "label": summary.label,
        "colour": colour,
        **{name: float(point[name]) for name in ("axis_ratio", "r_M", "r_N", "n_M", "n_N")},
        "longRadius": reading.long_radius(point),
        "forces": _forces(point),
        "byKind": [
            (results[name].attrs["long_name"].capitalize(), _mean_map(point, name, times, 3))
            for name in BY_KIND
            if name in results
        ],
        "treated": sorted(treated_intervals(point, float(results["time"][-1]))),
        "mean": {name: numbers(summary.mean[name][times]) for name in names},
        "half": {name: numbers(summary.half_interval(name)[times]) for name in names},
        "histogram": _mean_map(point, "pdmt_histogram", times),
        "profiles": [
            ("Microtubules", _mean_map(point, "mt_radial_density", times)),
            ("Neurofilaments", _mean_map(point, "nf_radial_density", times)),
        ],
        "runs": _snapshots(point, budget),
    }


def _transition(times: np.ndarray) -> str:
    known, reached, median = censored_median(times)
    if np.isfinite(median):
        return f"{reached} of {known}; median {median / 3600:.1f} h"
    return f"{reached} of {known}" if known else "–"


def _parameter_rows(results: xr.Dataset) -> list[tuple[str, str, str, str]]:
    rows = []
    for name, parameter in reading.parameters(results).items():
        distinct = np.unique(results[name].values)
        values = [f"{value:.6g}" for value in distinct[~np.isnan(distinct)]]
        shown = ", ".join(values) if len(values) <= 8 else f"{values[0]} to {values[-1]}"
        rows.append((name, shown, parameter.unit, parameter.meaning))
    return rows


def _last_reached(results: xr.Dataset) -> int:
    """The latest record that every started point has reached."""
    reached = np.where(results["failure"].values == 0, results["records_done"].values, 0).max(-1)
    return int(reached[reached > 0].min()) - 1 if reached.any() else 0


def _grid_response(results: xr.Dataset, finals: list[Any]) -> dict[str, Any]:
    def dimension(name: str) -> dict[str, Any]:
        values = [value if value != np.inf else "inf" for value in results[name].values.tolist()]
        return {"name": name, "unit": results[name].attrs.get("units", "1"), "values": values}

    by_observable = zip(_observables(results), np.transpose(finals, (1, 2, 0)), strict=True)
    return {
        "dims": list(map(dimension, reading.swept_dims(results))),
        "final": {name: list(map(numbers, parts)) for name, parts in by_observable},
    }


def _design_response(now: xr.Dataset, dots: int) -> dict[str, Any]:
    """The first points of a design fill its ranges evenly too."""
    realizations = min(now.sizes["realization"], max(1, dots // now.sizes["sample"]))
    now, names = now.isel(sample=slice(dots), realization=slice(realizations)), reading.sampled(now)
    xs = [list(design.scatters(now, name, "pdmt_nm")) for name in names]
    ys = {name: list(design.scatters(now, names[0], name)) for name in _observables(now)}
    conditions = [
        {
            "label": xs[0][i].condition,
            "colour": colour,
            "failed": xs[0][i].failed.astype(int).tolist(),
            "x": {name: numbers(runs[i].x) for name, runs in zip(names, xs, strict=True)},
            "y": {name: numbers(runs[i].y) for name, runs in ys.items()},
        }
        for i, colour in enumerate(style.named_colours(len(xs[0])))
    ]
    parameters = [
        {"name": n, "label": design.parameter_label(now, n), "log": design.is_logarithmic(now, n)}
        for n in names
    ]
    return {"dims": [], "design": {"conditions": conditions, "parameters": parameters}}


def write_report(results: xr.Dataset, title: str, path: Path) -> None:
    everywhere, last = list(reading.points(results)), _last_reached(results)
    dots = min(design.MOST_DOTS, _MOST_DOTS // results.sizes.get("condition", 1) + 1)
    if is_design := "sample" in results.dims:
        built = np.flatnonzero(results["problem"].values.ravel() == "")
        earliest = built[np.argsort(built % results.sizes["sample"], kind="stable")]
        chosen = summarized = sorted(earliest[:_MOST_SHOWN_SAMPLES].tolist())
    else:
        chosen, summarized = (
            _spread(len(everywhere), _MOST_SHOWN_POINTS),
            list(range(len(everywhere))),
        )
    colours = dict(
        zip(chosen, point_colours(results, [everywhere[i] for i in chosen]), strict=True)
    )
    shown, finals, outcomes, observables = [], [], [], _observables(results)
    for number in summarized:
        summary = summarize(results, everywhere[number])
        finals.append(
            [[summary.mean[n][last], summary.half_interval(n)[last]] for n in observables]
        )
        outcomes.append((summary.label, summary.n[last], *map(_transition, summary.transitions.T)))
        if number in colours:
            shown.append(_shown(results, summary, colours[number], _SNAPSHOT_BYTES / len(chosen)))
    time = results["time"].values
    scale, unit = style.time_unit(time[-1])
    data = {
        "time": time[_spread(len(time), _MOST_TIMES)].tolist(),
        "timeScale": scale,
        "timeUnit": unit,
        "observables": {name: own.axis_label for name, own in observables.items()},
        "captions": {name: own.caption for name, own in observables.items()},
        "order": list(observables),
        "bins": results["pdmt_bin"].values.tolist(),
        "rings": results["ring"].values.tolist(),
        "colours": style.COLOURS,
        "particles": list(particle_colours(results).items()),
        "kinds": reading.kinds(results),
        "kindColours": style.KIND_COLOURS,
        "points": shown,
        **(
            _design_response(results.isel(time=last), dots)
            if is_design
            else _grid_response(results, finals)
        ),
    }
    failed = itertools.islice(reading.failures(results), _MOST_ROWS)
    write_page(
        "report",
        path,
        title=title,
        counted=counted,
        data=data,
        attributes=results.attrs,
        versions=json.loads(results.attrs["versions"]),
        points=len(everywhere),
        realizations=results.sizes["realization"],
        finished=int((results["records_done"].values == len(time)).sum()),
        final_time=f"{time[last] / scale:.4g} {unit}",
        histogram_runs=_MOST_HISTOGRAM_RUNS,
        dots=dots,
        timing=timing,
        outcomes=outcomes[:_MOST_ROWS],
        parameters=_parameter_rows(results),
        strains=strains(results) + copies(results) + errors_of_observers(results),
        left_out=len(reading.observables(results)) - len(observables),
        failure_count=int(np.count_nonzero(results["failure"].values)),
        failures=[(reading.point_label(results, index), *rest) for index, *rest in failed],
    )
