"""`make_model`, `init` and `step`, for people who write their own `scan`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from axojax.engines import choice
from axojax.engines.interface import ENGINES
from axojax.engines.jax.state import Count, Flag, Model, fault_if
from axojax.engines.jax.step import place
from axojax.engines.stepping import advancing
from axojax.model.faults import CAUSES, Fault
from axojax.model.point import make_point
from axojax.model.setup import schedule_shape, set_up
from axojax.model.state import NO_PLACE, UNKNOWN, State
from axojax.model.steps import MOST_STEPS
from axojax.model.treatment import Treatment
from axojax.support.errors import NO_DERIVATIVE, InputError, one_of, whole_number
from axojax.support.units import Value

_MISFIT = (
    "The state is of a model with other counts than this one. Give make_model the same R0, n_M, "
    "n_N and k_in_O, or start from init."
)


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
    engine: str = "jax",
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
        engine: What takes the steps. "jax" is pure JAX. "numba" is much faster on a CPU, and
            "warp" on an NVIDIA GPU. All three step the same state, under `jit`, `scan` and `vmap`.
        **parameters: Any of the model's, in its own unit or as text, as in `R0="0.5um"`.

    Returns:
        A pytree. Its `step_s` is the seconds that one step covers, and `is_microtubule` tells the
        two kinds of filament apart.

    Example:
        >>> float(axojax.make_model(k_on_N="20%").step_s)
        0.5
    """
    choice.require_usable(one_of("engine", engine, ENGINES), scheme)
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
    if point.changes_size:
        raise InputError("A model's size is fixed. To treat n_M, n_N or R0, use a Sweep.")
    own, room = point.capacity, whole_number("room", room, 1, 16)
    roomy = {name: room * getattr(own, name) for name in ("organelles", "ghosts", "window")}
    capacity = like.capacity if like else own._replace(**roomy)
    if capacity.microtubules < own.microtubules or capacity.neurofilaments < own.neurofilaments:
        raise InputError("`like` has too few places for these counts. Make the larger model first.")
    shape = schedule_shape(point)
    if like:  # A program for ellipses and laws also runs a round axon with the paper's law.
        rows, steps = like.setup.schedule.rows, like.setup.schedule.steps
        shape = max(shape[0], rows.shape[-2]), max(shape[1], steps.shape[-1])
        flags = ("is_oval", "has_own_pairs")
        either = {name: getattr(point.form, name) or getattr(like.form, name) for name in flags}
        point = dataclasses.replace(point, form=point.form._replace(**either))
    setup = set_up(point, capacity, shape)
    model = Model(setup, capacity, point.scheme, point.domain, point.form, engine)
    if engine == "warp":
        choice.require_sound_kernel()
    return jax.device_put(model)


def _is_misfit(model: Model, state: State) -> Flag:
    """Whether it has other filaments than the model, in arrays of the same size."""
    exists, entered = model.setup.exists, state.entered_step
    must_be_present = np.arange(len(entered)) < model.capacity.microtubules
    is_lost = exists & ~state.present & must_be_present
    differs = (entered != UNKNOWN) & (exists == (entered == NO_PLACE))
    return ((state.present & ~exists) | is_lost | differs).any()


def _require_fit(model: Model, state: State) -> None:
    """Within `jit` only the sizes are known. A fault then stands for the rest."""
    if not (isinstance(model, Model) and isinstance(state, State)):
        raise InputError("step takes a model from make_model, and then a state from init.")
    if np.ndim(state.step) or np.ndim(model.setup.first_step):
        raise InputError("step takes one model and one state. Step a stack of them under jax.vmap.")
    capacity = model.capacity
    sizes = (capacity.filaments,), (capacity.organelles, capacity.microtubules)
    if (state.x.shape, state.organelle_bonds.shape) != sizes:
        raise InputError(f"{_MISFIT} To share array sizes, pass the same `room` or `like`.")
    given = model.setup.exists, state.present, state.entered_step
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in given) and _is_misfit(model, state):
        raise InputError(_MISFIT)


@jax.custom_jvp
def _without_derivative(model: Model, state: State, steps: Count) -> State:
    misfit = _is_misfit(model, state)
    lost = {name: jnp.where(misfit, jnp.nan, getattr(state, name)) for name in "xy"}
    state = state.replace(**lost).flag(fault_if(misfit, Fault.MISFIT))
    return advancing(model, on_cpu=jax.default_backend() == "cpu")(model, state, steps)


@_without_derivative.defjvp
def _refuse_derivative(*_: Any) -> NoReturn:
    raise InputError(NO_DERIVATIVE)


_advance = jax.jit(_without_derivative)


def step(model: Model, state: State, n: Count | int = 1) -> State:
    """Advance an axon by `n` steps of `model.step_s` seconds. It is for `jit`, `scan` and `vmap`.

    Args:
        model: From `make_model`.
        state: From `init`, or from an earlier step.
        n: The number of steps, which may be traced. With the engines "numba" and "warp", one call
            for many steps is faster than a call for each.

    Returns:
        The later state. If a table overflows or a particle is lost, its positions are NaN, and
        `check` gives the cause.

    Raises:
        InputError: If the state has other counts than the model, or JAX asks for a derivative.

    Example:
        >>> model = axojax.make_model()
        >>> int(axojax.step(model, axojax.init(model), 10).step)
        10
    """
    _require_fit(model, state)
    if not isinstance(n, jax.core.Tracer):
        return _advance(model, state, np.int32(whole_number("n", n, 0, MOST_STEPS)))
    if n.shape or not jnp.issubdtype(n.dtype, jnp.integer):
        raise InputError(f"n must be a single whole number of steps, not {n.dtype}{list(n.shape)}.")
    return _advance(model, state, n.astype(np.int32))


@jax.jit
def init(model: Model, realization: Count | int = 0) -> State:
    """Make an axon at time 0: a random mixture that has relaxed for 100 s with no transport.

    Args:
        model: From `make_model`.
        realization: The run's number. Each has its own random numbers.

    Returns:
        A state. `x` and `y` are the filaments' positions in nm, where `present` is true. `host`
        is the microtubule that a neurofilament is bound to, or −1.

    Example:
        >>> model = axojax.make_model()
        >>> int(axojax.init(model, 3).present.sum())
        417
    """
    return _advance(model, place(model, realization), -model.setup.first_step)


def check(state: State) -> None:
    """Make sure that nothing went wrong in a loop of your own. Call it outside `jit`.

    Args:
        state: A state, or a stack of them.

    Raises:
        RuntimeError: With the cause, if a table overflowed, a particle was lost, or a state did
            not fit its model.

    Example:
        >>> model = axojax.make_model()
        >>> axojax.check(axojax.init(model))
    """
    for fault in np.unique(state.fault):
        if fault == Fault.SLOTS_FULL:
            raise RuntimeError("The organelle slots filled up. Pass a larger `room` to make_model.")
        if fault == Fault.MISFIT:
            raise RuntimeError(_MISFIT)
        if fault:
            raise RuntimeError(CAUSES[Fault(fault)])
