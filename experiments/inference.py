"""Which parameters decide segregation, and what would a few micrographs tell of a block?

One design serves both: half to twice each rate, stiffness and drag about the `density` preset,
with k_on_N lowered from time 0 by any share.
"""

import axojax

POINTS = 128
VARIED = (
    *("k_on_N", "k_off_N", "k_out_N", "k_on_O", "k_off_O", "k_in_O"),
    *("eps_r", "kappa_N", "kappa_O", "mu_N", "mu_M", "mu_O"),
)


def design(points: int) -> axojax.Sweep:
    return axojax.Sweep(
        preset="density",
        sample=points,
        param=dict.fromkeys(VARIED, "50%:200%:log") | {"drug.scale": "0:1"},
        treatment={"drug": {"rate": "k_on_N", "scale": 0}},
        duration="8h",
        every="10min",
        snapshots="last",
    )
