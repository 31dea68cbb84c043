"""Whether a program is being compiled, which takes long enough that users must be told."""

import contextlib
import functools
import sys
from collections.abc import Iterator

_under_way: list[object] = []


@contextlib.contextmanager
def under_way() -> Iterator[None]:
    _under_way.append(token := object())
    try:
        yield
    finally:
        _under_way.remove(token)


def is_under_way() -> bool:
    return bool(_under_way)


@functools.cache
def note(message: str) -> None:
    """Say, once, that a library lacks something, and what is done without it."""
    with contextlib.suppress(OSError):
        print(f"Warning: {message}", file=sys.stderr, flush=True)
