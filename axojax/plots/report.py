"""One HTML file that shows a sweep, works offline, and is small enough to email."""

import base64
import json
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from plotly.offline import get_plotlyjs

from axojax.analysis.observables import OBSERVABLES, axis_label
from axojax.files import write_text
from axojax.model.parameters import PARAMETERS
from axojax.plots import style
from axojax.plots.curves import point_colours, treated_intervals
from axojax.results import reading
from axojax.results.summary import Summary, censored_median, summarize
from axojax.results.troubles import strains

# Budgets, which with plotly's 5 MB keep the file under 20 MB.
_SNAPSHOT_BYTES = 6_000_000
_MOST_SHOWN_POINTS = 48
_MOST_TIMES = 150
_MOST_HISTOGRAM_RUNS = 64
_MOST_ROWS = 500


def _spread(count: int, most: int) -> list[int]:
    """Up to `most` evenly spaced indices, always with the last."""
    return (
        np.unique(np.linspace(count - 1, 0, min(count, max(most, 1))).round()).astype(int).tolist()
    )


def _numbers(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in np.ravel(values)]


def _packed(values: np.ndarray, R0: float) -> str:
    """Lengths as base64 int16, in units of R0/30000. The least int16 is an absent particle."""
    scaled = np.where(np.isnan(values), -32768, np.clip(values / R0 * 30000, -32767, 32767).round())
    return base64.b64encode(scaled.astype("<i2").tobytes()).decode()


def _snapshots(point: xr.Dataset, budget: float) -> list[dict[str, Any]]:
    n_M, n_N, R0 = int(point["n_M"]), int(point["n_N"]), float(point["R0"])
    frames = budget / (4 * (n_M + n_N) + n_N / 8 + 6 * point.sizes["organelle"])
    started = np.flatnonzero(point["records_done"].values)
    runs = []
    for realization in started[: int(np.clip(frames // 40, 1, 16))].tolist():
        member = point.isel(realization=realization)
        each = min(frames / np.clip(frames // 40, 1, min(16, len(started))), _MOST_TIMES)
        member = member.isel(time=_spread(int(member["records_done"]), int(each)))
        bound = np.packbits(member["nf_bound"].values[:, :n_N], bitorder="little")
        runs.append({
            "realization": realization,
            "time": member["time"].values.tolist(),
            "microtubules": _packed(member["mt_position_nm"].values[:, :n_M], R0),
            "neurofilaments": _packed(member["nf_position_nm"].values[:, :n_N], R0),
            "organelles": _packed(member["organelle_position_nm"].values, R0),
            "organelleRadii": _packed(member["organelle_radius_nm"].values, R0),
            "bound": base64.b64encode(bound.tobytes()).decode(),
        })  # fmt: skip
    return runs


def _histogram(point: xr.Dataset, times: list[int]) -> list[list[float | None]]:
    sound = np.flatnonzero(point["failure"].values == 0)[:_MOST_HISTOGRAM_RUNS]
    some = point.isel(realization=sound, time=times)
    counts = some["pdmt_histogram"].values
    done = np.array(times)[None] < some["records_done"].values[:, None]
    runs = np.where(done.any(axis=0), done.sum(axis=0), np.nan)
    mean = np.where(done[..., None], counts, 0).sum(axis=0) / runs[:, None]
    return [_numbers(row) for row in mean.round(1).T]


def _shown(results: xr.Dataset, summary: Summary, colour: str, budget: float) -> dict[str, Any]:
    point, times = results.isel(summary.index), _spread(results.sizes["time"], _MOST_TIMES)
    return {
        "label": summary.label,
        "colour": colour,
        **{name: float(point[name]) for name in ("R0", "r_M", "r_N", "n_M", "n_N")},
        "treated": sorted(treated_intervals(point, float(results["time"][-1]))),
        "mean": {name: _numbers(summary.mean[name][times]) for name in OBSERVABLES},
        "half": {name: _numbers(summary.half_interval(name)[times]) for name in OBSERVABLES},
        "histogram": _histogram(point, times),
        "runs": _snapshots(point, budget),
    }


def _transition(times: np.ndarray) -> str:
    known, reached, median = censored_median(times)
    if np.isfinite(median):
        return f"{reached} of {known}; median {median / 3600:.1f} h"
    return f"{reached} of {known}" if known else "–"


def _parameter_rows(results: xr.Dataset) -> list[tuple[str, str, str, str]]:
    rows = []
    for name, parameter in PARAMETERS.items():
        values = [f"{value:.6g}" for value in np.unique(results[name].values)]
        shown = ", ".join(values) if len(values) <= 8 else f"{values[0]} to {values[-1]}"
        rows.append((name, shown, parameter.unit, parameter.meaning))
    return rows


def write_report(results: xr.Dataset, title: str, path: Path) -> None:
    everywhere, dims = list(reading.points(results)), reading.swept_dims(results)
    chosen = _spread(len(everywhere), _MOST_SHOWN_POINTS)
    colours = dict(
        zip(chosen, point_colours(results, [everywhere[i] for i in chosen]), strict=True)
    )
    # The dose–response is read at the latest time that every started point has reached.
    reached = np.where(results["failure"].values == 0, results["records_done"].values, 0).max(
        axis=-1
    )
    last = int(reached[reached > 0].min()) - 1 if reached.any() else 0
    shown, finals, outcomes = [], [], []
    for number, index in enumerate(everywhere):
        summary = summarize(results, index)
        finals.append(
            [[summary.mean[n][last], summary.half_interval(n)[last]] for n in OBSERVABLES]
        )
        outcomes.append((summary.label, summary.n[last], *map(_transition, summary.transitions.T)))
        if number in colours:
            shown.append(_shown(results, summary, colours[number], _SNAPSHOT_BYTES / len(chosen)))
    time = results["time"].values
    scale, unit = style.time_unit(time[-1])
    final = np.array(finals)
    data = {
        "time": time[_spread(len(time), _MOST_TIMES)].tolist(),
        "timeScale": scale,
        "timeUnit": unit,
        "observables": {name: axis_label(name) for name in OBSERVABLES},
        "order": list(OBSERVABLES),
        "bins": results["pdmt_bin"].values.tolist(),
        "colours": style.COLOURS,
        "dims": [
            {"name": d, "unit": results[d].attrs.get("units", "1"),
             "values": [v if v != np.inf else "inf" for v in results[d].values.tolist()]}
            for d in dims
        ],
        "final": {n: [_numbers(part) for part in final[:, i].T] for i, n in enumerate(OBSERVABLES)},
        "points": shown,
    }  # fmt: skip
    failed = [(reading.point_label(results, i), *rest) for i, *rest in reading.failures(results)]
    files = resources.files("axojax.plots")
    template = jinja2.Environment(autoescape=True).from_string(
        files.joinpath("report.html").read_text("utf-8")
    )
    page = template.render(
        title=title,
        data=data,
        plotly=get_plotlyjs(),
        script=files.joinpath("report.js").read_text("utf-8"),
        attributes=results.attrs,
        versions=json.loads(results.attrs["versions"]),
        points=len(everywhere),
        realizations=results.sizes["realization"],
        finished=int((results["records_done"].values == len(time)).sum()),
        final_time=f"{time[last] / scale:.4g} {unit}",
        histogram_runs=_MOST_HISTOGRAM_RUNS,
        outcomes=outcomes[:_MOST_ROWS],
        parameters=_parameter_rows(results),
        strains=strains(results),
        failure_count=len(failed),
        failures=failed[:_MOST_ROWS],
    )
    write_text(path, page)
