"""Making a model, for people who write their own `scan` around `init` and `step`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from axojax.engines.jax.state import Model, build_model
from axojax.model.faults import CAUSES, Fault
from axojax.model.point import make_point
from axojax.model.state import State
from axojax.model.treatment import Treatment
from axojax.support.errors import InputError, whole_number
from axojax.support.units import Value


def make_model(
    *,
    preset: str = "table1",
    treatments: Iterable[Treatment] = (),
    scheme: str = "fast",
    domain: str = "disk",
    refine: int = 1,
    seed: int = 0,
    room: int = 1,
    like: Model | None = None,
    law: Mapping[str, Any] | None = None,
    organelle: Mapping[str, Mapping[str, Value]] | None = None,
    **parameters: Value,
) -> Model:
    """Make the model that `init` and `step` take, for a loop of your own.

    Args:
        preset: The defaults, as in a `Sweep`.
        treatments: Changes over time, each a `Treatment`.
        scheme: "fast", or "paper" for the paper's own steps.
        domain: "disk", or "square" for a periodic square of side `R0`.
        refine: A whole number that divides every step.
        seed: Of the random numbers.
        room: A factor on the size of the neighbour table and the number of organelle slots.
        like: A larger model whose array sizes this one borrows, so that the two share a compiled
            program and can be stacked for `vmap`.
        law: Forces of your own, as in a `Sweep`.
        organelle: Further kinds of organelle, as in a `Sweep`.
        **parameters: Any of the model's, in its own unit or as text, as in `R0="0.5um"`.

    Returns:
        A pytree. Its `step_s` is the seconds that one step covers, and `is_microtubule` tells the
        two kinds of filament apart.

    Example:
        >>> float(axojax.make_model(k_on_N="20%").step_s)
        0.5
    """
    point = make_point(
        parameters,
        preset=preset,
        treatments=treatments,
        scheme=scheme,
        domain=domain,
        refine=refine,
        seed=seed,
        law=law,
        organelle=organelle,
    )
    own, room = point.capacity, whole_number("room", room, 1, 16)
    roomy = {name: room * getattr(own, name) for name in ("organelles", "ghosts", "window")}
    capacity = like.capacity if like else own._replace(**roomy).open_ended()
    if capacity.microtubules < own.microtubules or capacity.neurofilaments < own.neurofilaments:
        raise InputError("`like` has too few places for these counts. Make the larger model first.")
    if like:  # What is general serves for the plain too.
        flags = ("is_oval", "has_own_pairs")
        either = {name: getattr(point.form, name) or getattr(like.form, name) for name in flags}
        point = dataclasses.replace(point, form=point.form._replace(**either))
    return jax.device_put(build_model(point, capacity, jax.default_backend() == "cpu"))


def check(state: State) -> None:
    """Make sure that nothing went wrong in a loop of your own. Call it outside `jit`.

    Args:
        state: A state, or a stack of them.

    Raises:
        RuntimeError: With the cause, if a table overflowed or a particle was lost.

    Example:
        >>> model = axojax.make_model()
        >>> axojax.check(axojax.init(model))
    """
    for fault in np.unique(state.fault):
        if fault == Fault.SLOTS_FULL:
            raise RuntimeError("The organelle slots filled up. Pass a larger `room` to make_model.")
        if fault:
            raise RuntimeError(CAUSES[Fault(fault)])
