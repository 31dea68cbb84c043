"""The forces, which both schemes share. `gap` is the paper's d, from surface to surface."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from axojax.engines.jax import organelles
from axojax.engines.jax.domain import Floats, polar, to_membrane, wrap
from axojax.engines.jax.neighbours import Pair, Pairs
from axojax.engines.jax.organelles import Organelle
from axojax.engines.jax.state import Model, PerFilament, Scalar, take
from axojax.model import formula, laws
from axojax.model.laws import LEAST_GAP, spring
from axojax.model.parameters import PAIRS
from axojax.model.state import FREE, State

Vectors = tuple[Floats, Floats]
Flags = Bool[Array, "..."]


def repulsion(eps: Floats, L_r: Scalar, gap: Floats) -> Floats:
    return jnp.where(gap < L_r, eps * laws.repulsion(1, L_r, jnp.maximum(gap, LEAST_GAP)), 0)


def _law(model: Model, pair: str, gap: Floats) -> Floats:
    """That pair's formula, or else the paper's repulsion at its own strength."""
    p, text = model.p, model.form.formulas[PAIRS.index(pair)]
    if not text:
        return repulsion(p[f"eps_{pair}"], p["L_r"], gap)
    names = {name: p[f"{pair}.{name}"] for name in formula.constants(text)}
    names[formula.GAP] = jnp.clip(gap, LEAST_GAP, p["L_r"])
    force = formula.evaluate(formula.parse(text), names, formula.array_functions(jnp))
    return jnp.where(gap < p["L_r"], force, 0)


def pair_force(model: Model, gap: Floats, first: Flags | bool, second: Flags | bool) -> Floats:
    """Between two filaments, of which the flags say whether each is a microtubule."""
    if not model.form.has_own_pairs:
        return repulsion(model.p["eps_r"], model.p["L_r"], gap)
    NN, MN, MM = (_law(model, pair, gap) for pair in PAIRS)
    return jnp.where(first & second, MM, jnp.where(first | second, MN, NN))


def between_filaments(
    model: Model,
    r: Floats,
    is_microtubule: Flags,
    partner_is_microtubule: Flags,
    most_speed: Scalar | None = None,
) -> tuple[Floats, Floats]:
    """The repulsion of two whose centres are `r` apart, and their gap.

    It moves neither faster than `most_speed`.
    """
    p, kinds = model.p, (is_microtubule, partner_is_microtubule)
    gap = r - jnp.add(*(jnp.where(kind, p["r_M"], p["r_N"]) for kind in kinds))
    force = pair_force(model, gap, *kinds)
    if most_speed is not None:
        limits = (most_speed * jnp.where(kind, p["mu_M"], p["mu_N"]) for kind in kinds)
        force = jnp.minimum(force, limit := jnp.minimum(*limits))
        if any(model.form.formulas):  # Which alone can attract.
            force = jnp.maximum(force, -limit)
    return force, gap


def filament_repulsion(model: Model, pairs: Pairs, most_speed: Scalar | None = None) -> Vectors:
    """The sum of `between_filaments` on each."""

    def push(pair: Pair) -> Vectors:
        r, inverse = polar(pair.dx, pair.dy)
        kinds = pair.is_microtubule, pair.partner_is_microtubule
        force = between_filaments(model, r, *kinds, most_speed)[0]
        return force * inverse * pair.dx, force * inverse * pair.dy

    return pairs.sum(push)


def membrane_repulsion(model: Model, state: State, least_gap: Floats | float = 0) -> Vectors:
    """The membrane's push on each filament. It is held constant within `least_gap`."""
    depth, nx, ny = to_membrane(model, state.x, state.y)
    gap = jnp.maximum(depth - model.radius, least_gap)
    inward = repulsion(model.p["eps_r"], model.p["L_r"], gap) * polar(nx, ny)[1]
    return -inward * nx, -inward * ny


def from_hosts(model: Model, state: State) -> tuple[PerFilament, PerFilament]:
    """The vector from its host to each bound neurofilament."""
    host = jnp.maximum(state.host, 0)
    return wrap(model, state.x - take(state.x, host)), wrap(model, state.y - take(state.y, host))


def with_reactions(
    model: Model, state: State, acts: Bool[Array, " filaments"], on: Vectors
) -> Vectors:
    """A force `on` each bound neurofilament where it `acts`, and the opposite on its host."""

    def both_ends(force: PerFilament) -> PerFilament:
        own = jnp.where(acts, force, 0)
        # A GPU scatters in any order. Whole numbers add up alike in all, and floats do not.
        grain = jnp.maximum(abs(own).max(), 1e-20) * 2.0**-20
        grains = jax.ops.segment_sum(jnp.round(own / grain).astype(jnp.int32), state.host, len(own))
        return own - grain * grains.astype(jnp.float32)

    return both_ends(on[0]), both_ends(on[1])


def neurofilament_springs(model: Model, state: State) -> Vectors:
    """The pull of each bond on its two ends."""
    p, (dx, dy) = model.p, from_hosts(model, state)
    r, inverse = polar(dx, dy)
    pull = spring(p["kappa_N"], r - p["r_M"] - p["r_N"]) * inverse
    return with_reactions(model, state, state.host != FREE, (pull * dx, pull * dy))


class Contacts(NamedTuple):
    """What an organelle touches. (`ex`, `ey`) points to the other body."""

    ex: Floats
    ey: Floats
    gap: Floats
    eps: Floats  # Zero where there is no body.
    kappa: Floats  # Zero where there is no bond.

    def force(self, model: Model) -> Floats:
        """On the other body, along e. The organelle feels the opposite."""
        return repulsion(self.eps, model.p["L_r"], self.gap) + spring(self.kappa, self.gap)


def _organelle_eps(model: Model, growing: Bool[Array, "..."], push_factor: Floats) -> Floats:
    return model.p["eps_r"] * model.p["eps_O_factor"] * jnp.where(growing, push_factor, 1)


def filament_contacts(model: Model, state: State, organelle: Organelle) -> Contacts:
    """Between one organelle and each filament."""
    z = organelles.axial_position(p := model.of_kind(organelle.kind), organelle.age)
    dx, dy = wrap(model, state.x - organelle.x), wrap(model, state.y - organelle.y)
    r, inverse = polar(dx, dy)
    touches = state.present & organelle.present
    bound = jnp.pad(organelle.bonds, (0, model.capacity.neurofilaments))
    return Contacts(
        dx * inverse,
        dy * inverse,
        gap=r - organelles.radius(p, z) - model.radius,
        eps=jnp.where(touches, _organelle_eps(model, z < 0, model.p["push_factor"]), 0),
        kappa=jnp.where(bound & touches, p["kappa_O"], 0),
    )


def is_membrane(model: Model) -> Bool[Array, "slots slots"]:
    """Among an organelle's `other_contacts`, the membrane stands in its own slot."""
    return jnp.eye(model.capacity.organelles, dtype=bool)


def other_contacts(model: Model, state: State) -> Contacts:
    """Between each organelle and each other one, and the membrane. A row for each slot."""
    own, membrane = model.of_kind(state.organelle_kind), is_membrane(model)
    z = organelles.axial_position(own, state.organelle_age)
    radius, present = organelles.radius(own, z)[None], state.organelle_present[None]
    x, y, growing = state.organelle_x[None], state.organelle_y[None], z[None] < 0
    depth, nx, ny = to_membrane(model, x, y)
    dx = jnp.where(membrane, nx, wrap(model, x - x.T))
    dy = jnp.where(membrane, ny, wrap(model, y - y.T))
    r, inverse = polar(dx, dy)
    factor = jnp.where(membrane, model.p["push_membrane"], model.p["push_factor"])
    return Contacts(
        dx * inverse,
        dy * inverse,
        gap=jnp.where(membrane, depth - radius, r - radius - radius.T),
        eps=jnp.where(present & present.T, _organelle_eps(model, growing | growing.T, factor), 0),
        kappa=jnp.zeros_like(r),
    )
