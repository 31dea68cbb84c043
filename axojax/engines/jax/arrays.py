"""Sums and lookups, written so that XLA makes few GPU kernels of them. None knows of axons."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped


def count(mask: Bool[Array, "..."], axis: int | None = None) -> Int[Array, "..."]:
    return jnp.sum(mask, axis, dtype=jnp.int32)


def add_up(terms: list[Array], axis: int) -> list[Array]:
    """Each term's sum along `axis`, where they may differ in length. A mask's is its count.

    They come from one kernel, which need not store the terms.
    """
    longest, padded = max(term.shape[axis] for term in terms), []
    for term in terms:
        spare = [(0, (longest - n) * (i == axis)) for i, n in enumerate(term.shape)]
        padded.append(jnp.pad(term.astype(jnp.int32) if term.dtype == bool else term, spare))
    zeros = [np.zeros((), term.dtype) for term in padded]
    return list(lax.reduce(padded, zeros, lambda a, b: list(map(lax.add, a, b)), (axis,)))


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
