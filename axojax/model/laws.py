"""The formulas and constants that all engines use. Plain arithmetic, so that each compiles it.

`gap` is the paper's d, from surface to surface (Eq. 2). A positive force pushes apart. Equations
have the numbers of the preprint, arXiv 1504.06091.
"""

from typing import Any

Number = Any  # A scalar, a NumPy or JAX array, a Numba vector or a Warp value.

LEAST_GAP = 0.2  # nm. Repulsion is infinite at contact. Within this gap it is held constant.
ROUNDING = 0.01  # nm. Cargo that enters at exactly R_b must not lose its bond to float32.
MOST_ATTEMPTS = 64  # After so many misses in a row, cargo waits for the next step.
MOST_OVERLAPS = 2**30  # The count stops here, short of overflow.
ELLIPSE_ROUNDS = 4  # Of the search for the nearest point of an oval membrane.

# The fast scheme.
BISECTIONS = 18  # For a bond's length under a formula. They leave under 0.001 nm.
CONTACT_STEPS = 2
LONGEST_SHOVE = 12.0  # nm in a substep, from one pair. Euler would fling a near-touching pair.
# Of its distance from the membrane, the most that an organelle moves in a contact step. It feels
# only the nearest wall, so where it is squeezed between two it could jump through the other.
LONGEST_MOVE = 0.5
ARRIVAL_DRAWS = 256  # So many Bernoulli draws add up to very nearly a Poisson count.
# The paper's scheme.
SUBSTEPS_WITHOUT_ORGANELLE = 32


def repulsion(eps: Number, L_r: Number, gap: Number) -> Number:
    """Eq. 6, and Eq. 7 for the membrane: eps · (L_r/d − 1), which holds for d ≤ L_r."""
    return eps * L_r / gap - eps


def repulsion_stiffness(eps: Number, L_r: Number, gap: Number) -> Number:
    """−dF/dd of `repulsion`."""
    return eps * L_r / (gap * gap)


def stiff_gap_squared(compliance: Number, eps: Number, L_r: Number) -> Number:
    """Within this gap, `repulsion` is too stiff for an explicit step of that time over drag."""
    return compliance * eps * L_r


def spring(kappa: Number, gap: Number) -> Number:
    """Eq. 3 for a neurofilament, and Eq. 5 for an organelle: a motor pulls with kappa · d."""
    return -kappa * gap


def organelle_radius(b: Number, a: Number, z: Number) -> Number:
    """Eq. 1: b · (1 − z²/a²), which holds for |z| ≤ a."""
    return b - b * (z / a) * (z / a)


def gap_after(gap: Number, compliance: Number, eps: Number, L_r: Number, kappa: Number) -> Number:
    """Backward Euler for one gap: d' = d + compliance · (eps·(L_r/d' − 1) − kappa·d'), to L_r.

    `compliance` is the time over the drag. Returns the terms (u, v) of the root d' = u + sqrt(v).
    """
    firmness = 1.0 + compliance * kappa
    half = (gap - compliance * eps) / (firmness + firmness)
    return half, half * half + compliance * eps * L_r / firmness


def solve_symmetric(xx: Number, xy: Number, yy: Number, fx: Number, fy: Number) -> Number:
    """The vector that the matrix [[xx, xy], [xy, yy]] takes to (fx, fy)."""
    determinant = xx * yy - xy * xy
    return (yy * fx - xy * fy) / determinant, (xx * fy - xy * fx) / determinant
