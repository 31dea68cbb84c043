"""Beyond the paper: how a failure of transport turns into a swelling, in a length of axon.

Every axon settles for 3 h, and its sections are 100 µm apart. Nothing here is fitted.
"""

import numpy as np
import xarray as xr

import axojax
from axojax import plots

from .judging.estimates import Estimate, difference, mean, median
from .judging.panels import BLUE, RED
from .judging.study import Study

RUNS, DAY_S = 12, 86400
SWOLLEN = 1.2  # Times the first radius, which is 44 % more area.
DOSES, WEAKNESSES, EVEN_DOSES = (0.5, 0.2, 0), (0.1, 0.25, 0.5), (1, 0.2)
NODE_RATIO = 7.6  # Fewer neurofilaments than the internode has, and as much faster (Jia & Li 2021).
Answers = list[tuple[str, str, Estimate]]


def _run(study: Study, name: str, days: float, **arguments) -> xr.Dataset:
    usual = {"realizations": RUNS, "settle": 3 * study.hour_s, "every": "1h", "snapshots": "last"}
    sweep = axojax.Sweep(preset=study.preset, duration=days * DAY_S, **usual | arguments)
    return study.in_hours(study.run(name, sweep))


def injection(study: Study) -> xr.Dataset:
    drug = {"rate": "k_on_N", "scale": 0, "along": "exp(-((z - 550) / 200)**2)", "stop": "1d"}
    drug |= {"recovery": "linear", "recovery_time": "6h"}
    return _run(study, "injection", 3, axon={"length": 1200}, treatment={"a": drug}, every="10min")


def whole_block(study: Study) -> xr.Dataset:
    drug, doses = {"a": {"rate": "k_on_N"}}, {"a.scale": DOSES}
    return _run(study, "whole block", 2, axon={"length": 400}, treatment=drug, param=doses)


def weak_spot(study: Study) -> xr.Dataset:
    spot = {"a": {"rate": "k_on_N", "along": [0, 1, 0, 0]}}
    left = {"a.scale": [1 - weakness for weakness in WEAKNESSES]}
    return _run(study, "weak spot", 2, axon={"length": 400}, treatment=spot, param=left)


def even(study: Study) -> xr.Dataset:
    """A value that is set holds in the cell body too, so no place differs from another."""
    doses = {"k_on_N": [f"{100 * dose:g}%" for dose in EVEN_DOSES]}
    return _run(study, "even", 2, axon={"length": 600}, param=doses)


def node(study: Study) -> xr.Dataset:
    """One section that is thinned to a node's count, with all its microtubules."""
    fewer = {"node": {"treatment": {"a": {"rate": "n_N", "scale": 1 / NODE_RATIO}}}}
    return _run(study, "node", 1 / 3, condition={"internode": {}} | fewer, every="5min")


def _hours_until(holds: xr.DataArray) -> np.ndarray:
    return holds.time.where(holds, np.inf).min("time").values / 3600


def _at(values: xr.DataArray, hours: float) -> xr.DataArray:
    return values.sel(time=3600 * hours, method="nearest")


def _gain_per_day(counts: xr.DataArray, first_h: float, last_h: float) -> np.ndarray:
    return (_at(counts, last_h) - _at(counts, first_h)).values * 24 / (last_h - first_h)


def _of_injection(runs: xr.Dataset) -> Answers:
    widest, counts = runs.radius_nm.max("position") / runs.R0, runs.neurofilaments
    segregated = (runs.time_to_segregate_s.min("position") / 3600).values
    swollen, excess = _hours_until(widest >= SWOLLEN), (counts - runs.n_N).clip(0).sum("position")
    centre = ((counts - runs.n_N).clip(0) * runs.position).sum("position") / excess
    rows = {
        "hours until a section has segregated": median(segregated),
        "hours until one is 20 % wider": median(swollen),
        "hours from the first to the second": median(swollen - segregated),
        "greatest segregation index at 1 day": mean(
            _at(runs.segregation_index, 24).max("position").values
        ),
        "greatest segregation index at 2 days": mean(
            _at(runs.segregation_index, 48).max("position").values
        ),
    }
    for hours in (30, 72):
        rows[f"widest radius over the first, at {hours} h"] = mean(_at(widest, hours).values)
        rows[f"narrowest radius over the first, at {hours} h"] = mean(
            (_at(runs.radius_nm, hours).min("position") / runs.R0).values
        )
    rows["excess filaments at 72 h, over those at 30 h"] = mean(
        (_at(excess, 72) / _at(excess, 30)).values
    )
    rows["µm that the excess moves from 30 to 72 h"] = mean(
        (_at(centre, 72) - _at(centre, 30)).values
    )
    return [("injection", *row) for row in rows.items()]


def _of_pile(runs: xr.Dataset, label: str, section: int) -> Answers:
    """Of the section where transport first falls."""
    there, beyond = (runs.isel(position=section + n) for n in (0, 1))
    rows = {
        "radius over the first, at 2 days": mean((_at(there.radius_nm, 48) / runs.R0).values),
        "filaments gained on day 1": mean(_gain_per_day(there.neurofilaments, 0, 24)),
        "filaments gained on day 2": mean(_gain_per_day(there.neurofilaments, 24, 48)),
        "the next section's radius over the first": mean(
            (_at(beyond.radius_nm, 48) / runs.R0).values
        ),
    }
    return [(label, *row) for row in rows.items()]


def _of_even(runs: xr.Dataset, label: str) -> Answers:
    """An unstable axon would have a section gain in proportion to the excess that it has."""
    counts = runs.neurofilaments.isel(time=slice(None, None, 6)) - runs.n_N
    now, gain = counts.isel(time=slice(-1)), counts.diff("time", label="lower")
    days = float(counts.time[1]) / DAY_S
    rate = (now * gain).sum(["position", "time"]) / (now**2).sum(["position", "time"]) / days
    rows = {"growth rate of an unevenness, per day": mean(rate.values)}
    for hours in (12, 48):
        scatter = np.sqrt((_at(runs.neurofilaments - runs.n_N, hours) ** 2).mean("position"))
        rows[f"scatter of the counts at {hours} h"] = mean(scatter.values)
    return [(label, *row) for row in rows.items()]


def _of_transport(runs: xr.Dataset, hour_s: float) -> Answers:
    """Over the last four hours. A departure moves a filament by its length, mostly outward."""
    late = runs.sel(time=slice(4 * 3600, None))
    departures = (late.nf_departures.isel(time=-1) - late.nf_departures.isel(time=0)) / 4 / hour_s
    each = departures / late.neurofilaments.mean("time")
    speed = each * runs.length_N * (2 * runs.anterograde_share - 1)
    usual, thin = (speed.sel(condition=name).values for name in ("internode", "node"))
    moving = (late.bound_nf / late.neurofilaments).mean("time").sel(condition="internode")
    rows = {
        "mean speed, nm/s": mean(1000 * usual),
        "share that is bound, %": mean(100 * moving.values),
        "speed at a node over that": Estimate(*np.exp(difference(np.log(thin), np.log(usual)))),
    }
    return [("transport", *row) for row in rows.items()]


def draw(study: Study) -> None:
    injected, blocked, weak, evenly = (
        injection(study),
        whole_block(study),
        weak_spot(study),
        even(study),
    )
    rows = _of_injection(injected)
    for n, dose in enumerate(DOSES):
        rows += _of_pile(blocked.isel({"a.scale": n}), f"whole axon at {dose:.0%}", 0)
    for n, weakness in enumerate(WEAKNESSES):
        rows += _of_pile(weak.isel({"a.scale": n}), f"spot {weakness:.0%} weaker", 1)
    for n, dose in enumerate(EVEN_DOSES):
        rows += _of_even(evenly.isel(k_on_N=n), f"evenly at {dose:.0%}")
    rows += _of_transport(node(study), study.hour_s)
    header = ["experiment", "quantity", "value", "low", "high"]
    study.write_table("swelling", header, [[*row[:2], *row[2]] for row in rows])
    for label, quantity, estimate in rows:
        print(f"  {label}: {quantity}: {estimate}")

    for path in study.paths("swelling"):
        plots.draw_sweep(injected, path)
    with plots.figure(study.paths("swelling-lasting"), 9, 3.2) as figure:
        first, second, third = figure.subplots(1, 3)
        piles = (
            (first, blocked, 0, DOSES, "{:.0%} left"),
            (second, weak, 1, WEAKNESSES, "{:.0%} weaker"),
        )
        for axes, runs, section, values, form in piles:
            for n, colour in enumerate(plots.ordered_colours(len(values))):
                counts = runs.neurofilaments.isel({"a.scale": n, "position": section})
                middle, sd = counts.mean("realization"), counts.std("realization", ddof=1)
                line = plots.draw_band(
                    axes, runs.time.values / 3600, middle.values, sd.values, colour
                )
                line.set_label(form.format(values[n]))
            axes.set(xlabel="Time (h)", ylabel="Neurofilaments, mean ± SD", ylim=(0, None))
            axes.legend()
        for n, colour in enumerate((BLUE, RED)):
            off = evenly.neurofilaments.isel(k_on_N=n) - evenly.n_N.isel(k_on_N=n)
            scatter = np.sqrt((off**2).mean(["position", "realization"]))
            third.plot(evenly.time / 3600, scatter, color=colour, label=f"{EVEN_DOSES[n]:.0%} left")
        third.set(xlabel="Time (h)", ylabel="Scatter of the sections' counts", ylim=(0, None))
        third.legend()
        titles = ("Whole axon blocked: its first section", "A weak spot", "An even axon")
        for axes, title in zip(figure.axes, titles, strict=True):
            axes.set_title(title)
