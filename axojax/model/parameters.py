"""Every parameter of the model, declared once. Flags, checks, help and docs derive from here."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from axojax.model import lattice
from axojax.support.errors import InputError, one_of
from axojax.support.units import Value, convert, split_quantity, tidy

Values = Mapping[str, float]

DOMAINS = ("disk", "square")
# Their k_in_O is for an axon of R0 = 1 µm.
PRESETS = {
    "table1": {"k_in_O": 0.105},
    "density": {"k_in_O": 0.21},
    "calibrated": {"k_in_O": 0.105, "R_b": 99.0},  # Fitted, by experiments/calibration.py.
}
PAIRS = ("NN", "MN", "MM")  # Of filaments, in the order of their number of microtubules.
# What a further kind of organelle has of its own. Each stands after those that it follows.
KIND_FIELDS = (
    *("k_in_O", "b", "aspect", "s_O", "k_on_O", "k_off_O", "kappa_O", "m_max", "mu_O", "tracks_O"),
)
# Those of a treatment's fields that can be swept, and the units that they are held in.
TREATMENT_FIELDS = {
    "scale": "",
    "set": "1/s",
    "start": "s",
    "stop": "s",
    "onset_time": "s",
    "recovery_time": "s",
    "every": "s",
    "ic50": "",
    "hill": "",
}
FREE_IN_A_LAW = ("every", "ic50", "hill")  # Of those, what a law may call a constant of its own.
MOST_FILAMENTS, MOST_MICROTUBULES = 50_000, 25_000  # With padding, the warp engine's 16 bits.
LARGEST_R0 = 100_000  # nm. Out there, float32 still resolves 0.01 nm.
CLEARANCE = 2.0  # The least gap, in nm, that new cargo leaves to every surface.
VISCOSITY = 4.0  # pN·s/µm², SI B.
_LARGEST, _SMALLEST = 1e9, 1e-9  # Products of these still fit float32.


@dataclass(frozen=True)
class Parameter:
    name: str
    default: float | None  # None where it follows other parameters.
    unit: str
    meaning: str
    positive: bool = False
    whole: bool = False
    follows: tuple[str, ...] = ()
    usual: tuple[Value, ...] = ("50%", "100%", "200%")  # What a bare `--param NAME` sweeps.
    least: float = 0
    most: float = _LARGEST
    # The random key leaves it out while it is at its default, so that older runs keep their draws.
    optional: bool = False


_DOSES = ("100%", "50%", "20%", "0%")
_NEARBY = ("75%", "100%", "125%")
# fmt: off
PARAMETERS = {p.name: p for p in (
    Parameter("R0", 1000, "nm", "axon radius", positive=True, usual=_NEARBY),
    Parameter("axis_ratio", 1, "", "the section's long axis over its short one, at the same area",
              usual=(1, 1.4, 2), least=1, most=8, optional=True),
    Parameter("n_M", None, "", "microtubules; unless set, 18 per µm²", whole=True, follows=("R0",)),
    Parameter("n_N", None, "", "neurofilaments; unless set, 115 per µm²", whole=True,
              follows=("R0",), usual=("50%", "100%", "150%")),
    Parameter("r_M", 12.5, "nm", "microtubule radius"),
    Parameter("r_N", 5, "nm", "neurofilament radius"),
    Parameter("b", 140, "nm", "an organelle's largest radius", positive=True,
              usual=("50%", "100%", "150%")),
    Parameter("aspect", 10, "", "an organelle's length over its width, a/b", positive=True),
    Parameter("s_O", 1, "µm/s", "organelle speed along the axon", positive=True),
    Parameter("R_b", 80, "nm", "largest gap at which a motor binds or holds", usual=_NEARBY),
    Parameter("l_0", 17, "nm", "gap at which an organelle enters"),
    Parameter("entry_gap_N", None, "nm", "gap at which a neurofilament enters; unless set, l_0",
              follows=("l_0",), usual=(17, 40, 80)),
    Parameter("k_on_N", 0.01, "1/s", "neurofilament binding, per pair in range", usual=_DOSES),
    Parameter("k_off_N", 0.065, "1/s", "neurofilament unbinding", usual=("100%", "300%", "1000%")),
    Parameter("k_out_N", 0.1, "1/s", "departure of a bound neurofilament"),
    Parameter("k_on_O", 2, "1/s", "organelle binding, per microtubule in range"),
    Parameter("k_off_O", 2, "1/s", "organelle unbinding, per bond"),
    Parameter("k_in_O", None, "1/s", "organelle arrivals; unless set, the preset's, times R0²",
              follows=("R0",), usual=("0%", "50%", "100%", "200%")),
    Parameter("m_max", math.inf, "", "most microtubules that one organelle holds", positive=True,
              whole=True, usual=(1, 2, 4, 6, 8, 16)),
    Parameter("m_min", 0, "", "1 if an organelle never lets go of its last microtubule", whole=True,
              usual=(0, 1), most=1, optional=True),
    Parameter("tracks", 5, "", "tracks on a microtubule; a neurofilament takes 1", usual=(3, 5, 7)),
    Parameter("tracks_O", None, "", "tracks that an organelle takes; unless set, 1 + b/140",
              follows=("b",)),
    Parameter("L_r", 121.2, "nm", "range of repulsion", positive=True, usual=_NEARBY),
    Parameter("eps_r", 0.5, "pN", "repulsion among filaments and from the membrane"),
    Parameter("eps_NN", None, "pN", "repulsion between two neurofilaments; unless set, eps_r",
              follows=("eps_r",), optional=True),
    Parameter("eps_MN", None, "pN", "the same for a microtubule and a neurofilament",
              follows=("eps_r",), optional=True),
    Parameter("eps_MM", None, "pN", "the same for two microtubules",
              follows=("eps_r",), optional=True),
    Parameter("eps_O_factor", 5, "", "multiplies eps_r for a pair with an organelle"),
    Parameter("push_factor", 2, "", "multiplies it again while the organelle grows"),
    Parameter("push_membrane", None, "", "that factor from the membrane; unless set, push_factor",
              follows=("push_factor",), optional=True),
    Parameter("kappa_N", 0.18, "pN/nm", "neurofilament motor spring"),
    Parameter("kappa_O", 0.9, "pN/nm", "organelle motor spring"),
    Parameter("mu_N", 73.5, "pN*s/µm", "neurofilament drag", positive=True),
    Parameter("mu_M", 512, "pN*s/µm", "microtubule drag", positive=True),
    Parameter("mu_O", None, "pN*s/µm", "organelle drag; unless set, that of an ellipsoid that size",
              positive=True, follows=("b", "aspect")),
    Parameter("kT", 4.11, "pN*nm", "thermal energy; diffusion is kT/mu"),
    Parameter("length_N", 5, "µm", "in a length of axon, how far a departing neurofilament moves",
              positive=True, most=1000, optional=True),
    Parameter("anterograde_share", 0.6, "", "and the share of those moves that lead outward",
              usual=(0.55, 0.6, 0.7), least=0.5, most=1, optional=True),
)}
# fmt: on
RATES = tuple(name for name, parameter in PARAMETERS.items() if parameter.unit == "1/s")
STRENGTHS = tuple(f"eps_{pair}" for pair in PAIRS)
DRAGS = ("mu_N", "mu_M", "mu_O")
ALONG_THE_AXON = ("length_N", "anterograde_share")  # The host uses these, and no engine does.
SIZES = ("n_M", "n_N", "R0")  # Treated by the host, between stretches of steps.
TREATABLE = (
    *(*RATES, "eps_r", *STRENGTHS, "eps_O_factor", "push_factor", "push_membrane"),
    *("kappa_N", "kappa_O", *DRAGS, "R_b", "kT", "m_max", "s_O"),
)


def treatment_unit(name: str) -> str | None:
    """That of a treatment's field, such as `drug.start`. None if the name is of something else."""
    owner, _, field = name.partition(".")
    return None if owner in PAIRS and field in FREE_IN_A_LAW else TREATMENT_FIELDS.get(field)


def find(name: str) -> Parameter | None:
    """Also a law's constant, such as `NN.B`, or a further organelle's own, such as `small.b`."""
    owner, dot, field = name.partition(".")
    if not dot or treatment_unit(name) is not None:
        return PARAMETERS.get(name)
    if owner in PAIRS:
        return Parameter(name, None, "", f"a constant of the law {owner}", least=-_LARGEST)
    if field not in KIND_FIELDS:
        return None
    meaning = f"{PARAMETERS[field].meaning.partition(';')[0]}, for the kind {owner}"
    return dataclasses.replace(PARAMETERS[field], name=name, meaning=meaning)


def is_parameter(name: str, *usual: str) -> bool:
    """Whether it is one of those, or a further organelle's own of one."""
    owner, _, field = name.rpartition(".")
    return field in usual and owner not in PAIRS


def is_whole(name: str) -> bool:
    return (parameter := find(name)) is not None and parameter.whole


def semi_axes(p: Values) -> tuple[float, float]:
    """The section's, along x and along y."""
    return p["R0"] * math.sqrt(p["axis_ratio"]), p["R0"] / math.sqrt(p["axis_ratio"])


def ellipsoid_drag(b: float, aspect: float) -> float:
    """Sideways drag of a prolate ellipsoid, in pN·s/µm (SI B)."""
    if aspect < 1:
        raise InputError("SI B's drag formula needs aspect ≥ 1. Raise aspect, or set mu_O.")
    e = math.sqrt(1 - 1 / aspect**2)
    if e < 1e-3:  # The formula is 0/0 for a sphere, whose drag is Stokes's.
        return 6 * math.pi * VISCOSITY * b / 1000
    log_ratio = 2 * math.log((1 + e) * aspect)  # ln((1+e)/(1−e)), kept finite as e → 1.
    per_length = 16 * math.pi * VISCOSITY * e**3 / (2 * e + (3 * e**2 - 1) * log_ratio)
    return per_length * 2 * aspect * b / 1000


def area_um2(R0: float, domain: str) -> float:
    return (R0 / 1000) ** 2 * (math.pi if domain == "disk" else 1)


def default_value(name: str, others: Values, preset: str, domain: str = "disk") -> float:
    """The default of `name`, given values for the parameters that it follows."""
    rules: dict[str, Callable[[], float]] = {
        "n_M": lambda: math.floor(18 * area_um2(others["R0"], domain)),
        "n_N": lambda: math.floor(115 * area_um2(others["R0"], domain)),
        "entry_gap_N": lambda: others["l_0"],
        "k_in_O": lambda: PRESETS[preset][name] * area_um2(others["R0"], domain) / math.pi,
        "tracks_O": lambda: 1 + others["b"] / 140,
        "push_membrane": lambda: others["push_factor"],
        **dict.fromkeys(STRENGTHS, lambda: others["eps_r"]),
        "mu_O": lambda: ellipsoid_drag(others["b"], others["aspect"]),
    }
    default = PARAMETERS[name].default
    return tidy(rules[name]() if default is None else PRESETS[preset].get(name, default))


def is_percentage(value: object) -> bool:
    return isinstance(value, str) and value.rstrip().endswith("%")


def read_value(name: str, value: object, default: Callable[[], float]) -> float:
    """`value` as a checked number in the parameter's own unit."""
    parameter = find(name) or PARAMETERS[name]
    if not is_percentage(value):
        number = convert(value, parameter.unit, name)
    else:
        share, unit = split_quantity(value, name)
        if unit != "%" or math.isinf(default()):
            raise InputError(f"{name}={value} is not a share of a finite default. Give a number.")
        number = tidy(share / 100 * default())
        if parameter.whole and math.isfinite(number) and number > 0:
            number = float(round(number))
    if number == parameter.default:
        return number
    if not (_SMALLEST if parameter.positive else parameter.least) <= number <= parameter.most:
        least = "above zero" if parameter.positive else f"{parameter.least or 'zero'} or more"
        hint = " To stop organelles, set k_in_O=0." if name == "s_O" else ""
        most = f"{parameter.most:g}".replace("+0", "")
        raise InputError(f"{name} must be finite, {least} and at most {most}, not {value}.{hint}")
    if parameter.whole and not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    return number


def resolve(given: Mapping[str, Value], preset: str, domain: str = "disk") -> dict[str, float]:
    """A number for every parameter: those `given`, and defaults for the rest."""
    one_of("preset", preset, PRESETS)
    one_of("domain", domain, DOMAINS)
    for name in given:
        one_of("parameter", name, PARAMETERS)
    values: dict[str, float] = {}
    for name in PARAMETERS:  # Each stands after those that it follows.

        def default(name: str = name) -> float:
            return default_value(name, values, preset, domain)

        values[name] = read_value(name, given[name], default) if name in given else default()
    return values


def largest_radius(p: Values) -> float:
    return max(p["r_M"] if p["n_M"] else 0, p["r_N"] if p["n_N"] else 0)


def lattice_pitch(p: Values, domain: str) -> float:
    return lattice.pitch(int(p["n_M"] + p["n_N"]), p["R0"], domain, p["axis_ratio"])


def pair_reach(p: Values) -> float:
    """The largest distance between two filaments' centres at which they repel or can bind."""
    return max(p["L_r"], p["R_b"]) + 2 * largest_radius(p)


def check_fit(p: Values, domain: str, organelles_arrive: bool) -> None:
    """Refuse particles that do not fit the axon, or are too many to index."""
    count, R0 = int(p["n_M"] + p["n_N"]), p["R0"]
    if count > MOST_FILAMENTS:
        raise InputError(
            f"n_M + n_N is {count:,}, past the limit of {MOST_FILAMENTS:,} filaments. "
            "Lower R0, n_M or n_N."
        )
    if p["n_M"] > MOST_MICROTUBULES:
        raise InputError(
            f"n_M is {p['n_M']:,.0f}, past the limit of {MOST_MICROTUBULES:,}. Lower it."
        )
    if R0 > LARGEST_R0:
        raise InputError(f"R0 = {R0:g} nm is past the limit of {LARGEST_R0:,} nm. Lower it.")
    for name in ("L_r", "R_b") if domain == "disk" else ():
        if p[name] > 20 * R0:
            raise InputError(
                f"{name} = {p[name]:g} nm reaches far beyond an axon of R0 = {R0:g} nm. Lower it "
                "(a plain number is in nm)."
            )
    if domain == "square" and p["axis_ratio"] != 1:
        raise InputError("A periodic square has no axis_ratio. Leave it out.")
    if lattice_pitch(p, domain) < 2 * largest_radius(p) + CLEARANCE:
        raise InputError(
            f"{p['n_M']:.0f} microtubules and {p['n_N']:.0f} neurofilaments do not fit "
            f"R0 = {R0:g} nm. Lower n_M or n_N, or raise R0 (a plain number is in nm)."
        )
    room = semi_axes(p)[1] if domain == "disk" else R0 / 4 - p["L_r"] / 2
    if organelles_arrive and p["b"] + CLEARANCE >= room:
        raise InputError(
            f"An organelle of radius b = {p['b']:g} nm does not fit R0 = {R0:g} nm. "
            f"Lower b{' or axis_ratio' * (p['axis_ratio'] > 1)}, or raise R0 (a plain number "
            "is in nm)."
        )
    if domain == "square" and 2 * pair_reach(p) > R0:
        raise InputError(
            f"In a periodic square of side R0 = {R0:g} nm a filament would meet another twice. "
            f"Raise R0 to {2 * pair_reach(p):.0f} nm or more, or lower L_r."
        )
