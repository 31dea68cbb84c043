"""What the user says about files of marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from axojax.support.errors import InputError, one_of
from axojax.support.files import user_path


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
