"""Compiled programs, kept between runs in a way that can never do harm.

An entry is one file, named by all that went into it and checked by a digest. One that is stale,
damaged or out of reach costs a compilation. The libraries' own caches promise less: Numba's misses
an edit to another file (its issue 9483) and can race on a shared disk (10128), and JAX's is a
setting of the caller's whole process.
"""

import contextlib
import functools
import hashlib
import sys
from pathlib import Path

import platformdirs

from axojax.support.files import write_bytes


@functools.cache
def source_digest(folder: Path) -> str:
    """Of the code in `folder`, and of all that it shares with the other engines."""
    digest, package = hashlib.sha256(sys.version.encode()), Path(__file__).parents[1]
    shared = [f"support/{name}.py" for name in ("compiled", "fours", "lanes", "parts", "pointers")]
    shared += ["engines/*.py", "model/*.py"]
    for paths in (folder.glob("*.py"), *map(package.glob, shared)):
        for path in sorted(paths):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _path(description: str) -> Path:
    name = hashlib.sha256(description.encode()).hexdigest()[:32]
    return platformdirs.user_cache_path("axojax") / "programs" / name


def _seal(path: Path, program: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + program).digest()


def load(description: str) -> bytes | None:
    """`description` names all that decides the program."""
    with contextlib.suppress(OSError):
        path = _path(description)
        content = path.read_bytes()
        if content[:32] == _seal(path, content[32:]):
            return content[32:]
    return None


def save(description: str, program: bytes) -> None:
    with contextlib.suppress(OSError):
        path = _path(description)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(path, _seal(path, program) + program)
