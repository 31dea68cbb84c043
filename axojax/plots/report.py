"""One HTML file that shows a sweep, works offline, and is small enough to email."""

import base64
import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from axojax.analysis import timing
from axojax.analysis.observables import OF_SIZE, Observable
from axojax.ensemble.axes import MOST_POINTS
from axojax.ensemble.observers import component
from axojax.model import formula
from axojax.model.laws import repulsion
from axojax.model.parameters import PAIRS
from axojax.model.stiffness import gaps_for
from axojax.plots import design, side, style
from axojax.plots.curves import dose_curves, point_colours, treated_intervals
from axojax.plots.page import numbers, write_page
from axojax.plots.section import particle_colours
from axojax.results import reading
from axojax.results.diagnostics import copies, errors_of_observers, limits, strains
from axojax.results.methods import methods
from axojax.results.store.layout import BY_KIND
from axojax.results.summary import Summary, censored_median, summaries, summarize
from axojax.support.units import counted

# Budgets, which with plotly's 5 MB keep the file under 20 MB.
_SNAPSHOT_BYTES = 6_000_000
_MOST_SHOWN_POINTS = 48
_MOST_SHOWN_AXONS, _MOST_SHOWN_SECTIONS = 6, 60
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


def _most_filaments(point: xr.Dataset) -> list[int]:
    counts = (reading.size(point, name).fillna(0) for name in ("microtubules", "neurofilaments"))
    return [int(max(own.max(), point[n])) for own, n in zip(counts, ("n_M", "n_N"), strict=True)]


def _snapshots(point: xr.Dataset, budget: float) -> list[dict[str, Any]]:
    (n_M, n_N), R0 = _most_filaments(point), reading.long_radius(point)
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
        radii = reading.size(member, "radius_nm").fillna(point["R0"])
        runs.append({
            "realization": realization,
            "time": member["time"].values.tolist(),
            "radii": numbers(radii.broadcast_like(member["time"]).values),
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
    flat = () if reading.changes_size(results) else OF_SIZE
    own = results.attrs.get("own_observables", "").split()
    found = ((n, v) for n, v in reading.observables(results).items() if n not in flat or n in own)
    kept = (item for item in found if sum(component(item[0])[1]) < _MOST_ENTRIES)
    return {
        name: reading.described(name, own)
        for name, own in itertools.islice(kept, _MOST_OBSERVABLES)
    }


def _curves(
    results: xr.Dataset, point: xr.Dataset, summary: Summary, colour: str
) -> dict[str, Any]:
    names, times = _observables(results), _spread(results.sizes["time"], _MOST_TIMES)
    doses = dose_curves(point, end := float(results["time"][-1]))
    return {
        "label": summary.label,
        "colour": colour,
        "doses": {name: list(map(numbers, own)) for name, own in doses.items()},
        "treated": sorted(treated_intervals(point, end)),
        "mean": {name: numbers(summary.mean[name][times]) for name in names},
        "half": {name: numbers(summary.half_interval(name)[times]) for name in names},
    }


def _shown(results: xr.Dataset, summary: Summary, colour: str, budget: float) -> dict[str, Any]:
    point, times = results.isel(summary.index), _spread(results.sizes["time"], _MOST_TIMES)
    return {
        **_curves(results, point, summary, colour),
        **{name: float(point[name]) for name in ("axis_ratio", "r_M", "r_N")},
        "n_N": _most_filaments(point)[1],
        "changesSize": reading.changes_size(point),
        "longRadius": reading.long_radius(point),
        "forces": _forces(point),
        "byKind": [
            (results[name].attrs["long_name"].capitalize(), _mean_map(point, name, times, 3))
            for name in BY_KIND
            if name in results
        ],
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
        return {"name": name, "label": design.parameter_label(results, name), "values": values}

    by_observable = zip(_observables(results), np.transpose(finals, (1, 2, 0)), strict=True)
    return {
        "dims": list(map(dimension, reading.swept_dims(results))),
        "final": {name: list(map(numbers, parts)) for name, parts in by_observable},
    }


def _design_response(now: xr.Dataset, dots: int) -> dict[str, Any]:
    """The first points of a design fill its ranges evenly too."""
    realizations = min(now.sizes["realization"], max(1, dots // now.sizes["sample"]))
    now, names = (
        now.isel(sample=slice(dots), realization=slice(realizations)),
        reading.sampled(now) or ["R0"],
    )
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


def _side_view(point: xr.Dataset, label: str, shown: dict[int, int]) -> dict[str, Any]:
    """`shown` says which of the page's points each section is, for those that it has."""
    maps, runs = side.mean_maps(point.isel(time=_spread(point.sizes["time"], _MOST_TIMES)))
    return {
        "label": label,
        "runs": runs,
        "edges": numbers(side.edges(point)),
        "positions": numbers(point["position"].values),
        "usual": 2 * float(point["R0"]) / 1000,
        "treated": numbers(side.treated_along(point)),
        "diameters": [numbers(row) for row in 2 * maps["radius_nm"].values.T / 1000],
        "segregation": [numbers(row) for row in maps["segregation_index"].values.T.round(3)],
        "shown": list(shown.items()),
    }


def _chosen(results: xr.Dataset) -> list[int]:
    """The numbers of the points whose sections and curves are shown."""
    shape = results["records_done"].shape[:-1]
    if "sample" not in results.dims:
        return _spread(int(np.prod(shape)), _MOST_SHOWN_POINTS)
    built = np.flatnonzero(results["problem"].values.ravel() == "")
    earliest = built[np.argsort(built % results.sizes["sample"], kind="stable")]
    return sorted(earliest[:_MOST_SHOWN_SAMPLES].tolist())


def _axons(whole: xr.Dataset, chosen: list[int]) -> tuple[list[dict[str, Any]], list[int]]:
    """Side views of some of those points, and the numbers of the sections to show of them."""
    everywhere, count, sections = list(reading.points(whole)), whole.sizes["position"], list[int]()
    chosen, views = [chosen[n] for n in _spread(len(chosen), _MOST_SHOWN_AXONS)], []
    for number in chosen:
        places = _spread(count, _MOST_SHOWN_SECTIONS // len(chosen))
        shown = {place: len(sections) + n for n, place in enumerate(places)}
        label = reading.point_label(whole, everywhere[number])
        views.append(_side_view(whole.isel(everywhere[number]), label, shown))
        sections += [number * count + place for place in places]
    return views, sections


def write_report(whole: xr.Dataset, title: str, path: Path) -> None:
    results, chosen, axons = reading.by_section(whole), _chosen(whole), list[Any]()
    if "position" in whole.dims:
        axons, chosen = _axons(whole, chosen)
    everywhere, last = list(reading.points(results)), _last_reached(results)
    dots = min(design.MOST_DOTS, _MOST_DOTS // results.sizes.get("condition", 1) + 1)
    is_design = "sample" in results.dims
    summarized = chosen if is_design or len(everywhere) > MOST_POINTS else range(len(everywhere))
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
    time, pooled = results["time"].values, []
    if reading.is_from_a_table(results) and not axons:  # Its curves are of all the rows together.
        pools = list(summaries(results))
        for summary, colour in zip(pools, style.named_colours(len(pools)), strict=True):
            first = results.isel(summary.index).isel(sample=chosen[0] % results.sizes["sample"])
            pooled.append(_curves(results, first, summary, colour))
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
        "pooled": pooled,
        "axons": axons,
        "dims": [],
    }
    now = whole.isel(time=last)
    if is_design and axons:  # Each run's dot is that of its widest section.
        now = now[[*observables, "failure", "treatments"]].load()
        now = now.isel(position=now["radius_nm"].fillna(0).argmax("position")).drop_vars("position")
        now["records_done"] = whole["records_done"]
    if is_design:
        data |= _design_response(now, dots)
    elif len(finals) == len(everywhere):
        data |= _grid_response(results, finals)
    failed = itertools.islice(reading.failures(whole), _MOST_ROWS)
    write_page(
        "report",
        path,
        title=title,
        counted=counted,
        data=data,
        attributes=results.attrs,
        versions=json.loads(results.attrs["versions"]),
        points=whole["failure"].size // whole.sizes["realization"],
        rows=len(everywhere),
        methods=methods(whole),
        realizations=results.sizes["realization"],
        finished=int((whole["records_done"].values == len(time)).sum()),
        final_time=f"{time[last] / scale:.4g} {unit}",
        histogram_runs=_MOST_HISTOGRAM_RUNS,
        dots=dots,
        timing=timing,
        outcomes=outcomes[:_MOST_ROWS],
        parameters=_parameter_rows(results),
        strains=strains(whole) + limits(whole) + copies(whole) + errors_of_observers(whole),
        left_out=len(reading.observables(results).keys() - {*observables, *OF_SIZE}),
        failure_count=int(np.count_nonzero(whole["failure"].values)),
        failures=[(reading.point_label(whole, index), *rest) for index, *rest in failed],
    )
