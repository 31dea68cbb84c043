"""The warp engine's check of itself: on each kind of card, it takes steps beside Numba."""

import functools
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from axojax.engines import gpus
from axojax.engines.devices import DeviceEngine
from axojax.engines.interface import Engine
from axojax.engines.numba.engine import NumbaEngine
from axojax.engines.start import first_states
from axojax.model.point import make_point
from axojax.model.state import FIELDS, State, select
from axojax.support import cache, compiling

_MEMBERS, _ALIKE_NM = 64, 0.02
# Rounding can tip a pair over a threshold, and then a step ends far from its twin. That is rare,
# whereas a fault of a card or a compiler would spoil most steps.
_MOST_UNLIKE = 3


class Verdict(NamedTuple):
    passed: bool
    words: str


def _are_alike(first: State, second: State) -> np.ndarray:
    def agrees(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        close = abs(ours - theirs) <= _ALIKE_NM if ours.dtype.kind == "f" else ours == theirs
        return close.reshape(_MEMBERS, -1).all(axis=1)

    return np.all([agrees(getattr(first, n), getattr(second, n)) for n in FIELDS], axis=0)


def _compare(engine: Engine) -> Verdict:
    """Of the usual axon, whose kernel most sweeps need anyway, with cargo four times as busy."""
    usual = make_point({}, grid_ms=1000).capacity
    point = make_point({"k_on_N": 0.04, "k_in_O": 0.2, "k_on_O": 3}, grid_ms=1000)
    twin, ours = (one.load([point] * _MEMBERS, usual) for one in (NumbaEngine(1), engine))
    lattice = first_states(point, range(_MEMBERS), usual.organelles)
    start = select(twin(lattice, [120 * point.steps.per_second]), np.s_[:, 0])
    alike = int(_are_alike(ours(start, [1]), twin(start, [1])).sum())
    # A race among a card's threads would show as chance in the result.
    whole, in_parts = select(ours(start, [20]), np.s_[:, 0]), ours(start, [7, 13])
    repeats = all(
        getattr(whole, n).tobytes() == getattr(in_parts, n)[:, 1].tobytes() for n in FIELDS
    )
    passed = alike >= _MEMBERS - _MOST_UNLIKE and repeats
    return Verdict(
        passed,
        f"The warp engine {'passed' if passed else 'FAILED'} its check on {engine}: "
        f"{alike} of {_MEMBERS} steps match the numba engine's to {_ALIKE_NM} nm, and a run that "
        f"is repeated gives {'the same' if repeats else 'OTHER'} bits.",
    )


def verdict() -> Verdict:
    """Check it now. Whatever stops it from loading is a failure too."""
    try:
        with compiling.under_way():
            return _compare(DeviceEngine("warp"))
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        return Verdict(
            False, f"The warp engine could not run here ({cause}). {gpus.install_advice()}"
        )


@functools.cache
def kept_verdict() -> Verdict:
    """A pass is kept for this kind of card, its driver and these versions. A failure is not."""
    device = DeviceEngine().devices[0]
    versions = [metadata.version(name) for name in ("warp-lang", "jaxlib")]
    source = cache.source_digest(Path(__file__).parent / "warp")
    platform = device.device_kind, device.client.platform_version, gpus.cards()[:1]
    description = f"check {source} {versions} {platform}"
    if words := cache.load(description):
        return Verdict(True, words.decode())
    if (found := verdict()).passed:
        cache.save(description, found.words.encode())
    return found
