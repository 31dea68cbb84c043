"""What the user says about files of marks, and about a fit to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, Self

from axojax.model.parameters import PARAMETERS
from axojax.support.errors import InputError, as_table, one_of, whole_number
from axojax.support.files import user_path
from axojax.support.units import Value, convert


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


@dataclass(frozen=True)
class ReadOptions:
    """The flags of `axojax measure`, which are also the keys of a sweep file's [start]."""

    pixel_size: str | None = None
    unit: str | None = None
    mt: Sequence[str] = ()
    nf: Sequence[str] = ()
    ignore: Sequence[str] = ()
    mt_file: Sequence[Path] = ()
    nf_file: Sequence[Path] = ()
    outline: Sequence[Path] = ()
    slice: Sequence[str] = ()
    skip_unreadable: bool = False
    drop_duplicates: bool = False
    membrane: Sequence[str] = ()
    split: Sequence[str] = ()
    ignore_column: Sequence[str] = ()
    ignore_calibration: bool = False
    trust_scale: bool = False
    one_axon: bool = False
    x_column: Sequence[str] = ()
    y_column: Sequence[str] = ()
    kind_column: Sequence[str] = ()
    rows: Sequence[str] = ()

    @property
    def has_layout(self) -> bool:
        return any((self.x_column, self.y_column, self.kind_column, self.rows))

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From a sweep file or from Python, where one value may stand for a list of one."""
        defaults, own = {field.name: field.default for field in fields(cls)}, dict(given)
        for key, value in given.items():
            if (default := defaults[one_of("option", key, defaults)]) == ():
                read: Any = user_path if key in ("mt_file", "nf_file", "outline") else str
                own[key] = list(map(read, listed(value)))
            elif default is False and not isinstance(value, bool):
                raise InputError(f"{key} must be true or false, not {value!r}.")
        return cls(**own)


class FitOptions(NamedTuple):
    given: dict[str, Value]  # Other parameters of the simulated axons.
    marking_nm: float
    seed: int


def fit_options(given: object, marking_error: Value, seed: object) -> FitOptions:
    """Checked before any file is read."""
    values = as_table("set", given)
    for name in values:
        if one_of("parameter", name, PARAMETERS) in ("eps_r", "eps_NN", "n_M", "n_N", "R0"):
            raise InputError(f"The fit decides {name}. Do not set it.")
    if not 0 <= (marking_nm := convert(marking_error, "nm", "The marking error")) <= 50:
        raise InputError(f"The marking error must be from 0 to 50 nm, not {marking_error}.")
    return FitOptions(values, marking_nm, whole_number("seed", seed, 0, 2**62))
