"""The force laws, which both schemes share. `gap` is the paper's d, from surface to surface."""

from typing import NamedTuple

import jax.numpy as jnp

from axojax.engines.jax import organelles
from axojax.engines.jax.domain import Floats, membrane_gap, polar, wrap
from axojax.engines.jax.neighbours import Pairs, take
from axojax.engines.jax.state import FREE, Count, Model, PerFilament, Scalar, State

LEAST_GAP = 0.2  # Repulsion is infinite at contact. Within this gap it is held constant.
Vectors = tuple[Floats, Floats]


def _lesser(a: Floats, b: Floats) -> Floats:
    return jnp.where(a < b, a, b)  # One instruction, where `minimum` takes three to mind NaNs.


def repulsion(eps: Floats, L_r: Scalar, gap: Floats) -> Floats:
    """eps · (L_r/d − 1) for d ≤ L_r, and 0 beyond."""
    return jnp.where(gap < L_r, eps * L_r / jnp.where(gap > LEAST_GAP, gap, LEAST_GAP) - eps, 0)


def repulsion_stiffness(eps: Floats, L_r: Scalar, gap: Floats) -> Floats:
    """−dF/dd of `repulsion`."""
    return jnp.where(gap < L_r, eps * L_r / (gap * gap), 0)


def spring(kappa: Floats, gap: Floats) -> Floats:
    """A motor pulls with kappa · d. As with `repulsion`, positive would push apart."""
    return -kappa * gap


def filament_repulsion(model: Model, pairs: Pairs, most_speed: Scalar | None = None) -> Vectors:
    """Repulsion among the filaments. No one pair moves a filament faster than `most_speed`."""
    p = model.p
    r = jnp.sqrt(pairs.squared_distance() + 1e-12)
    first, second = pairs.of_filaments(model.radius)
    force = repulsion(p["eps_r"], p["L_r"], r - first - second)
    if most_speed is not None:
        force = _lesser(force, _lesser(*pairs.of_filaments(most_speed / model.mobility)))
    return pairs.push_apart(force / r)


def membrane_repulsion(model: Model, state: State) -> Vectors:
    """The membrane's push on each filament."""
    gap = membrane_gap(model, state.x, state.y, model.radius)
    inward = repulsion(model.p["eps_r"], model.p["L_r"], gap) * polar(state.x, state.y)[1]
    return -inward * state.x, -inward * state.y


def from_hosts(model: Model, state: State) -> tuple[PerFilament, PerFilament]:
    """The vector from its host to each bound neurofilament."""
    host = jnp.maximum(state.host, 0)
    return wrap(model, state.x - take(state.x, host)), wrap(model, state.y - take(state.y, host))


def neurofilament_springs(model: Model, state: State) -> Vectors:
    """The pull of each bond on its neurofilament, and the opposite on its microtubule."""
    p, microtubules = model.p, model.capacity.microtubules
    dx, dy = from_hosts(model, state)
    r, inverse = polar(dx, dy)
    bound = state.host != FREE
    pull = jnp.where(bound, spring(p["kappa_N"], r - p["r_M"] - p["r_N"]) * inverse, 0)

    def with_reaction(force: PerFilament) -> PerFilament:
        if model.kernels.scatter_add:
            return force.at[state.host].add(-force, mode="drop", wrap_negative_indices=False)
        carries = model.places[:microtubules, None] == state.host[None]
        reaction = -jnp.sum(jnp.where(carries, force[None], 0), axis=1)
        return jnp.concatenate([reaction, force[microtubules:]])

    return with_reaction(pull * dx), with_reaction(pull * dy)


class Contacts(NamedTuple):
    """What one organelle touches. (`ex`, `ey`) is the unit vector from it to the other body."""

    ex: Floats
    ey: Floats
    gap: Floats
    eps: Floats  # Zero where there is no body.
    kappa: Floats  # Zero where there is no bond.

    def force(self, model: Model) -> Floats:
        """On the other body, along e. The organelle feels the opposite."""
        return repulsion(self.eps, model.p["L_r"], self.gap) + spring(self.kappa, self.gap)


def _organelle_eps(model: Model, growing: Floats) -> Floats:
    p = model.p
    return p["eps_r"] * p["eps_O_factor"] * jnp.where(growing, p["push_factor"], 1)


def filament_contacts(model: Model, state: State, slot: Count) -> Contacts:
    """Between the organelle in `slot` and each filament."""
    z = organelles.axial_position(model, state.organelle_age[slot])
    dx = wrap(model, state.x - state.organelle_x[slot])
    dy = wrap(model, state.y - state.organelle_y[slot])
    r, inverse = polar(dx, dy)
    touches = state.present & state.organelle_present[slot]
    bound = jnp.pad(state.organelle_bonds[slot], (0, model.capacity.neurofilaments))
    return Contacts(
        dx * inverse,
        dy * inverse,
        gap=r - organelles.radius(model, z) - model.radius,
        eps=jnp.where(touches, _organelle_eps(model, z < 0), 0),
        kappa=jnp.where(bound, model.p["kappa_O"], 0),
    )


def other_contacts(model: Model, state: State, slot: Count) -> Contacts:
    """Between the organelle in `slot` and each other one. The membrane stands in its own slot."""
    z = organelles.axial_position(model, state.organelle_age)
    radius = organelles.radius(model, z)
    x, y = state.organelle_x, state.organelle_y
    membrane = organelles.slots(model) == slot
    dx = jnp.where(membrane, x, wrap(model, x - x[slot]))
    dy = jnp.where(membrane, y, wrap(model, y - y[slot]))
    r, inverse = polar(dx, dy)
    touches = state.organelle_present & state.organelle_present[slot]
    return Contacts(
        dx * inverse,
        dy * inverse,
        gap=jnp.where(membrane, membrane_gap(model, x, y, radius), r - radius - radius[slot]),
        eps=jnp.where(touches, _organelle_eps(model, (z < 0) | (z[slot] < 0)), 0),
        kappa=jnp.zeros_like(r),
    )
