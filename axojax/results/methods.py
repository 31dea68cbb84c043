"""A paragraph of methods for a paper, made from what a result folder holds."""

import json
import tomllib
from collections.abc import Iterator

import numpy as np
import xarray as xr

from axojax.model import parameters
from axojax.model.titles import title
from axojax.model.treatment import Treatment
from axojax.results import reading
from axojax.support.units import counted, format_time

CITATION = "Xue, Shtylla & Brown (2015, PLoS Comput Biol 11(8): e1004406)"
_MOST_LISTED = 6


def _span(values: np.ndarray, unit: str = "") -> str:
    known = [f"{value:.4g}" for value in np.unique(values[~np.isnan(values)])]
    listed = ", ".join(known) if len(known) <= _MOST_LISTED else f"{known[0]} to {known[-1]}"
    return listed + {"": "", "1": "", "1/s": "/s"}.get(unit, f" {unit.replace('*', '·')}")


def _changed(results: xr.Dataset, presets: list[str]) -> Iterator[str]:
    """The parameters that differ anywhere from what every preset in use would give them."""
    rows = [
        own.values.ravel() for own in xr.broadcast(*(results[n] for n in parameters.PARAMETERS))
    ]
    built = (row for row in np.unique(np.transpose(rows), axis=0) if not np.isnan(row).any())
    changed: set[str] = set()
    for p in (dict(zip(parameters.PARAMETERS, row.tolist(), strict=True)) for row in built):
        for name in p.keys() - changed:
            follows = name != "mu_O" or p["aspect"] >= 1
            usual = (parameters.default_value(name, p, preset) for preset in presets if follows)
            changed |= set() if p[name] in usual else {name}
    for name, parameter in reading.parameters(results).items():
        if name in changed or "." in name:
            yield f"{title(name).lower()}, {name} = {_span(results[name].values, parameter.unit)}"


def _treatment(t: Treatment) -> str:
    dose = f"was multiplied by {t.scale:g}" if t.scale is not None else "followed a table"
    dose = dose if t.set is None else f"was set to {t.set:g}"
    until = "" if t.stop is None else f" until {format_time(float(t.stop))}"
    shapes = ((t.onset, t.onset_time, "onset"), (t.recovery, t.recovery_time, "recovery"))
    words = [f"{t.rate} {dose} from {format_time(float(t.start))}{until}"]
    words += [f"{shape} {phase} of {format_time(float(s))}" for shape, s, phase in shapes if s]
    words += [f"{t.repeat} doses {format_time(float(t.every or 0))} apart"] * (t.repeat > 1)
    constants = "".join(f", {name} = {value:g}" for name, value in t.constants or ())
    words += [f"at the strength {t.along} along the axon{constants}"] * (t.along is not None)
    return ", ".join(words)


def _treatments(results: xr.Dataset) -> str:
    texts = np.unique(results["treatments"].values.astype(str))
    points = (xr.Dataset({"treatments": text}) for text in texts[: 4 * _MOST_LISTED])
    found = list(dict.fromkeys(_treatment(t) for p in points for t in reading.treatments(p)))
    if len(found) > _MOST_LISTED:
        swept = [n for n in reading.key_names(results) if "." in n and not parameters.find(n)]
        spans = (f"{n} = {_span(results[n].values, results[n].attrs['units'])}" for n in swept)
        return f"The treatments varied by point ({'; '.join(spans)}). In one, {found[0]}."
    return (
        f"As treatments, {'; or '.join(found) if len(texts) > 1 else '; and '.join(found)}."
        * bool(found)
    )


def _sentences(results: xr.Dataset) -> Iterator[str]:
    about, sweep = results.attrs, tomllib.loads(results.attrs["sweep_file"])
    versions = " and ".join(dict.fromkeys(v["axojax"] for v in json.loads(about["versions"])))
    yield (
        f"The cross-section model of {CITATION} was simulated with axojax {versions}, using its "
        f"{about['engine']} engine."
        if about["engine"]
        else "Nothing has been simulated yet."
    )
    if "position" in results.dims:
        yield (
            f"Beyond that paper, {counted(results.sizes['position'], 'section')} "
            f"{about['spacing_um']:g} µm apart passed neurofilaments on, as a length of axon."
        )
    own = (one.get("preset") for one in sweep.get("condition", {}).values())
    presets = list(dict.fromkeys(filter(None, (about["preset"], *own))))
    changed = "; ".join(_changed(results, presets))
    yield f"The values were those of the preset {' or '.join(presets)}" + (
        f", but for {changed}." if changed else "."
    )
    for pair, force in json.loads(about.get("laws", "{}")).items():
        yield f"The force between the filaments {pair} was {force} pN, at a gap of d nm."
    yield _treatments(results)
    scheme = "the paper's scheme" if about["scheme"] == "paper" else "axojax's fast scheme"
    steps = f"in steps of {_span(results['step_s'].values, 's')}"
    if about["scheme"] == "paper":
        steps = "with its own steps" + f" divided by {about['refine']}" * (about["refine"] > 1)
    yield f"Time advanced by {scheme}, {steps}."
    start = (
        "marked positions"
        if "start" in sweep or "start" in sweep.get("points", ())
        else "a random mixture"
    )
    settled = f", settled untreated for {format_time(about.get('settle_s', 0))}"
    yield (
        f"Each run began from {start}{settled * ('settle_s' in about)}, and lasted "
        f"{format_time(float(results['time'][-1]))}."
    )
    failed = results["failure"].values != 0
    done = ((results["records_done"].values == results.sizes["time"]) & ~failed).sum(axis=-1)
    runs = " to ".join(map(str, dict.fromkeys((done.min(), done.max()))))
    each = f"at each of {done.size:,} points" if done.size > 1 else "in all"
    yield (
        f"There {'was one run' if runs == '1' else f'were {runs} independent runs'} {each}, with "
        f"the seed {about['seed']}."
    )
    yield f"Another {failed.sum():,} failed, and were left out." * bool(failed.any())


def methods(results: xr.Dataset) -> str:
    return " ".join(filter(None, _sentences(results)))
