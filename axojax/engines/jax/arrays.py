"""Sums and lookups, written so that XLA makes few and quick kernels of them."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Shaped

from axojax.engines.jax.state import Model


def count(mask: Shaped[Array, "..."], axis: int | None = None) -> Int[Array, "..."]:
    return jnp.sum(mask, axis, dtype=jnp.int32)


def place_of_highest(lots: Int[Array, "... n"]) -> Int[Array, "..."]:
    """The first, in a tie. Lots are below 2**14, and a plain maximum is quicker than `argmax`."""
    if (n := lots.shape[-1]) > 2**17:
        return lax.argmax(lots, lots.ndim - 1, jnp.int32)
    from_end = n - 1 - lax.broadcasted_iota(jnp.int32, lots.shape, lots.ndim - 1)
    return n - 1 - lax.rem(jnp.max(lots * n + from_end, axis=-1), jnp.int32(n))


def _sum_on_cpu(term: Array, axis: int) -> Array:
    """A short one is plain additions, which vectorize and keep their order."""
    if term.ndim == 1 or term.shape[axis] > 16:
        return jnp.sum(term, axis, dtype=term.dtype)
    return functools.reduce(jnp.add, jnp.unstack(term, axis=axis))


def add_up(model: Model, terms: list[Array], axis: int) -> list[Array]:
    """Each term's sum along `axis`, where they may differ in length. A mask's is its count.

    On a GPU they come from one kernel, which need not store the terms. A CPU would not vectorize
    that, and takes them apart.
    """
    if model.for_cpu:
        return [_sum_on_cpu(t.astype(jnp.int32) if t.dtype == bool else t, axis) for t in terms]
    longest, padded = max(term.shape[axis] for term in terms), []
    for term in terms:
        spare = [(0, (longest - n) * (i == axis)) for i, n in enumerate(term.shape)]
        padded.append(jnp.pad(term.astype(jnp.int32) if term.dtype == bool else term, spare))
    zeros = [np.zeros((), term.dtype) for term in padded]
    return list(lax.reduce(padded, zeros, lambda a, b: list(map(lax.add, a, b)), (axis,)))


def add_up_vectors(model: Model, x: Array, y: Array, axis: int) -> tuple[Array, Array]:
    """As complex numbers on a GPU, where XLA would store whatever two sums have in common."""
    if model.for_cpu:
        return _sum_on_cpu(x, axis), _sum_on_cpu(y, axis)
    total = jnp.sum(lax.complex(x, y), axis)
    return total.real, total.imag


@jax.custom_batching.custom_vmap
def _take(values: Shaped[Array, " n"], indices: Int[Array, "..."]) -> Shaped[Array, "..."]:
    return values.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


@_take.def_vmap
def _take_flat(size: int, batched: list[bool], values: Array, indices: Array) -> tuple[Array, bool]:
    """With one index into the flattened batch. A pair of indices would cost a kernel to join."""
    if batched[0]:
        indices = indices if batched[1] else indices[None]
        starts = jnp.arange(size, dtype=jnp.int32) * values.shape[1]
        indices = indices + starts.reshape(-1, *(1,) * (indices.ndim - 1))
    return _take(values.ravel(), indices), True


@jax.custom_jvp
def take(values: Shaped[Array, " n"], indices: Int[Array, "..."]) -> Shaped[Array, "..."]:
    """`values[indices]`, without the cost of checking indices that are known to be good."""
    return _take(values, indices)


@take.defjvp
def _take_tangent(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    return take(*primals), jnp.asarray(tangents[0])[primals[1]]
