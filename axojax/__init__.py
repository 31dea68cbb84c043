"""Ensembles of the axon cross-section model of Xue, Shtylla & Brown (2015).

The names in `__all__` are the whole public interface. Each loads on first use, so that importing
axojax is quick and touches no device.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "support.errors",
    "Sweep": "ensemble.sweep",
    "Treatment": "model.treatment",
    "check": "engines.loops",
    "compare": "inference.comparison",
    "fit_spacing": "micrographs.measuring",
    "infer": "inference.posterior",
    "init": "engines.loops",
    "load_state": "engines.saving",
    "load_sweep": "sweep.request.sweepfile",
    "make_model": "engines.loops",
    "measure": "micrographs.measuring",
    "open_results": "results.reading",
    "power": "inference.power",
    "run": "sweep.run.running",
    "save_state": "engines.saving",
    "sensitivity": "inference.sensitivity",
    "simulate_spacing": "ensemble.spacing",
    "step": "engines.loops",
    "to_dataframe": "results.export",
}
__all__ = [
    "InputError",
    "Sweep",
    "Treatment",
    "check",
    "compare",
    "fit_spacing",
    "infer",
    "init",
    "load_state",
    "load_sweep",
    "make_model",
    "measure",
    "open_results",
    "plots",
    "power",
    "run",
    "save_state",
    "sensitivity",
    "simulate_spacing",
    "step",
    "to_dataframe",
]

if TYPE_CHECKING:
    from axojax import plots
    from axojax.engines.loops import check, init, make_model, step
    from axojax.engines.saving import load_state, save_state
    from axojax.ensemble.spacing import simulate_spacing
    from axojax.ensemble.sweep import Sweep
    from axojax.inference.comparison import compare
    from axojax.inference.posterior import infer
    from axojax.inference.power import power
    from axojax.inference.sensitivity import sensitivity
    from axojax.micrographs.measuring import fit_spacing, measure
    from axojax.model.treatment import Treatment
    from axojax.results.export import to_dataframe
    from axojax.results.reading import open_results
    from axojax.support.errors import InputError
    from axojax.sweep.request.sweepfile import load_sweep
    from axojax.sweep.run.running import run


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("axojax.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'axojax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"axojax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
