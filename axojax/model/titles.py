"""What a figure calls each parameter."""

from axojax.model.parameters import PAIRS, find

# fmt: off
TITLES = {
    "R0": "Axon radius", "axis_ratio": "Axon flatness", "n_M": "Microtubules",
    "n_N": "Neurofilaments", "r_M": "Microtubule radius", "r_N": "Neurofilament radius",
    "b": "Organelle radius", "aspect": "Organelle length over width", "s_O": "Organelle speed",
    "R_b": "Motors' reach", "l_0": "Organelle entry gap", "entry_gap_N": "Neurofilament entry gap",
    "k_on_N": "Neurofilament binding", "k_off_N": "Neurofilament release",
    "k_out_N": "Neurofilament departure", "k_on_O": "Organelle binding",
    "k_off_O": "Organelle release", "k_in_O": "Organelle flux", "m_max": "Most bonds per organelle",
    "m_min": "Fewest bonds per organelle", "tracks": "Tracks per microtubule",
    "tracks_O": "Tracks per organelle", "L_r": "Range of repulsion", "eps_r": "Repulsion",
    "eps_NN": "Neurofilament repulsion", "eps_MN": "Repulsion of unlike filaments",
    "eps_MM": "Microtubule repulsion", "eps_O_factor": "Organelle repulsion",
    "push_factor": "Push of a growing organelle", "push_membrane": "Its push on the membrane",
    "kappa_N": "Neurofilament motor stiffness", "kappa_O": "Organelle motor stiffness",
    "mu_N": "Neurofilament drag", "mu_M": "Microtubule drag", "mu_O": "Organelle drag",
    "kT": "Thermal energy", "length_N": "Neurofilament length",
    "anterograde_share": "Share of outward moves", "position": "Distance from the cell body",
}
_OF_A_TREATMENT = {
    "scale": "Treatment's factor", "set": "Treated value", "start": "Treatment's start",
    "stop": "Treatment's end", "onset_time": "Onset time", "recovery_time": "Recovery time",
    "every": "Time between doses", "ic50": "Half-blocking concentration", "hill": "Hill slope",
}
# fmt: on


def title(name: str) -> str:
    """Empty where only the user knows what it is."""
    owner, dot, field = name.partition(".")
    if not dot:
        return TITLES.get(name, "")
    if not find(name):
        return _OF_A_TREATMENT.get(field, "")
    return f"Constant of the {owner} law" if owner in PAIRS else TITLES[field]


def titled(name: str, unit: str = "") -> str:
    """As in "Neurofilament binding, k_on_N (1/s)"."""
    words = f"{title(name)}, {name}" if title(name) else name
    return words + f" ({unit})" * (unit not in ("", "1"))
