"""The errors that reach users as one message, and the spelling help that they share."""

import contextlib
import difflib
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

NO_DERIVATIVE = (
    "axojax gives no derivatives. Bonds form and break at random, so that of one run would miss "
    "most of an effect. Compare many runs at two values, or use axojax.sensitivity."
)


class InputError(ValueError):
    """A request that cannot be met as it stands. The message names the cause and the fix.

    Example:
        >>> try:
        ...     axojax.Sweep(set={"k_onN": 0})
        ... except axojax.InputError as error:
        ...     print(error)
        Unknown parameter 'k_onN'. Did you mean 'k_on_N'?
    """


class StorageError(OSError):
    """A result folder could not be written. What was saved before is intact."""


class DeviceMemoryError(MemoryError):
    """A GPU's memory ran out. The message names the fix, and keeps XLA's own."""


@contextlib.contextmanager
def about(subject: object) -> Iterator[None]:
    """Name the file, or the part of one, that a refusal is about."""
    try:
        yield
    except InputError as error:
        error.args = (f"{subject}: {error}",)
        raise


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"Unknown {what} {name!r}. Did you mean {by_folded[nearest[0]]!r}?")
    return InputError(f"Unknown {what} {name!r}. Choose from: {', '.join(by_folded.values())}.")


def one_of(what: str, name: object, choices: Iterable[str]) -> str:
    options = list(choices)
    if not isinstance(name, str) or name not in options:
        raise unknown(what, name, options)
    return name


def as_table(
    what: str, value: object, keys: Iterable[str] | None = None, example: str = ""
) -> dict[str, Any]:
    """`value` as a dict, holding no key but `keys` where those are given."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        like = f", as in {example}" if example else " of names and values"
        raise InputError(f"{what} must be a table{like}, not {value!r}.")
    for key in value if keys is not None else ():
        one_of(f"key in {what}:", key, keys or ())
    return dict(value)


def unwrapped(value: Any) -> Any:
    """A single NumPy, JAX or xarray value as Python's own. Anything else stays as it is."""
    if "jax" in sys.modules and isinstance(value, sys.modules["jax"].core.Tracer):
        raise InputError(
            "A setting must be a plain number, and not one within jax.grad, jit or vmap. "
            f"To vmap over values, make the models first, and stack them. {NO_DERIVATIVE}"
        )
    if getattr(value, "ndim", None) != 0:
        return value
    number = getattr(value, "magnitude", value)  # pint's.
    return number.item() if hasattr(number, "item") else number


def whole_number(what: str, value: object, least: int, most: int) -> int:
    value = unwrapped(value)
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 30:
        value = int(value)
    with contextlib.suppress(ValueError):  # Such as 1e3, as far as a float is exact.
        if isinstance(value, str | float) and float(value).is_integer() and float(value) < 2**53:
            value = int(float(value))
    index = getattr(value, "__index__", None)
    if isinstance(value, bool) or index is None or not least <= index() <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(index())
