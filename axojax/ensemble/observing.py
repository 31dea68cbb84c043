"""Running a user's own observables, each on one record's `Section`."""

import contextlib
import dataclasses
import functools
import sys
import threading
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from axojax.analysis.observables import NO_VALUE, RAISED, Points
from axojax.ensemble import fingerprints
from axojax.ensemble.observers import MOST_LENGTH, Observer
from axojax.support.errors import InputError, about, unknown

_ONE_AT_A_TIME = threading.Lock()  # Users' code need not be safe among threads.


def _copied(item: Any) -> Any:
    return item.copy() if isinstance(item, np.ndarray) else item


class Section(NamedTuple):
    """One record of one axon. Positions are from its centre."""

    time_s: float
    radius_nm: float
    mt_position_nm: Points
    nf_position_nm: Points
    nf_bound: Bool[np.ndarray, " neurofilaments"]
    nf_host: Int[np.ndarray, " neurofilaments"]  # Its microtubule's row, or −1.
    nf_entered_s: Float[np.ndarray, " neurofilaments"]
    organelle_position_nm: Points
    organelle_radius_nm: Float[np.ndarray, " organelles"]
    organelle_kind: Int[np.ndarray, " organelles"]  # 0 is the usual one.
    organelle_bonds: Bool[np.ndarray, "organelles microtubules"]
    parameters: Mapping[str, float]  # Before any treatment.
    position_um: float | None = None  # In a length of axon, its distance from the cell body.

    def fresh(self) -> "Section":
        """A copy, so that one function cannot change what the next one gets."""
        return Section(*map(_copied, self))


def _in_words(error: BaseException) -> str:
    """With the place in the user's own code."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    place = f", at line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
    return f"{type(error).__name__}: {str(error).strip().rstrip('.')}{place}"


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Its files are read anew, and leave no cache beside them."""
    before, wrote = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote
        for name in set(sys.modules) - before:
            top = name.partition(".")[0]
            if (folder / f"{top}.py").exists() or (folder / top / "__init__.py").exists():
                del sys.modules[name]


@functools.lru_cache(64)
def _module(path: Path, digest: str) -> types.ModuleType:
    if fingerprints.of_file(path) != digest:
        raise InputError(f"{path} has changed since this sweep was read. Start it again.")
    module = sys.modules[f"observed_{digest}"] = types.ModuleType(f"observed_{digest}")
    module.__file__ = str(path)
    try:
        with _importing_from(path.parent):
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be run ({_in_words(error)}). Mend it.") from None
    return module


def loaded(observer: Observer) -> Callable[[Section], Any]:
    if observer.source is None:
        raise InputError(
            f"it is the function {observer.function}, which was given in Python. A folder cannot "
            "keep that, so give it again, as in sweep.replace(observe=…)."
        )
    if callable(observer.source):
        return observer.source
    found = vars(_module(observer.source, observer.digest))
    functions = [name for name, item in found.items() if callable(item) and name[0] != "_"]
    if not callable(found.get(name := observer.function.rpartition(":")[2])):
        raise unknown(f"function in {observer.source}:", name, functions)
    return found[name]


def _value(function: Callable[[Section], Any], section: Section) -> np.ndarray:
    """Raises `InputError` for whatever goes wrong."""
    try:
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            result = function(section.fresh())
        value = np.asarray(
            result.filled(np.nan)
            if np.ma.isMaskedArray(result)
            else getattr(result, "magnitude", result)
        )
    except (Exception, SystemExit) as error:
        raise InputError(f"it raised {_in_words(error)}.") from None
    if hasattr(result, "magnitude"):
        raise InputError("it gave a quantity. Return a plain number, and give its `unit` apart.")
    if value.dtype.kind not in "biuf" or value.ndim > 1 or not 0 < value.size <= MOST_LENGTH:
        raise InputError(
            f"it gave {str(result)[:40]!r}. It must return a number, or an array of 1 to "
            f"{MOST_LENGTH} numbers. Return NaN where there is no value."
        )
    return value.astype(float)


def tried(observers: Mapping[str, Observer], sections: list[Section]) -> dict[str, Observer]:
    """The same, each with the length of what it returns."""
    found = {}
    for name, observer in observers.items():
        with about(f"The observable {name}, tried on an axon with no bonds or organelles yet"):
            shapes = {_value(loaded(observer), section).shape for section in sections}
            if len(shapes) > 1:
                raise InputError("its length differs among the points. Return a fixed number.")
        found[name] = dataclasses.replace(observer, length=sum(shapes.pop()))
    return found


class Observing:
    """An error costs only that value, since a function that was mended could not carry on."""

    def __init__(self, observers: Mapping[str, Observer], warn: Callable[[str], None]) -> None:
        self._functions = {name: loaded(one) for name, one in observers.items()}
        self.shapes = {name: (one.length,) * bool(one.length) for name, one in observers.items()}
        self._warn, self._warned = warn, set[str]()

    def value(self, name: str, section: Section, member: Callable[[], str]) -> np.ndarray | float:
        try:
            if (value := _value(self._functions[name], section)).shape != self.shapes[name]:
                raise InputError(
                    f"it gave the shape {value.shape}, and at first {self.shapes[name]}."
                )
            if np.isinf(value).any():
                raise InputError("it gave infinity. Return NaN where there is no value.")
        except InputError as problem:
            if name not in self._warned:
                self._warned.add(name)
                self._warn(
                    f"The observable {name} failed in {member()}, at {section.time_s:g} s: "
                    f"{problem} That value is NaN, and the sweep goes on."
                )
            return RAISED
        return np.where(np.isnan(value), NO_VALUE, value)
