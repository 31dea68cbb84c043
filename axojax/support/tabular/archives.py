"""Zip archives, within the same limit of size once they are unpacked."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from axojax.support.errors import InputError
from axojax.support.files import is_litter
from axojax.support.units import format_bytes

MOST_BYTES = 100_000_000
_MOST_MEMBERS = 200_000


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK") and data[2:4] in (b"\3\4", b"\5\6")


def unpacked(data: bytes) -> list[tuple[str, bytes]]:
    """Each member's name and content."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if sum(m.file_size for m in members) > MOST_BYTES or len(members) > _MOST_MEMBERS:
                raise InputError(
                    f"unpacked, it is past the limit of {format_bytes(MOST_BYTES)}, or of "
                    f"{_MOST_MEMBERS:,} files. Split it."
                )
            if any(
                m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members
            ):
                raise InputError("it is not packed as ImageJ and Excel do it. Save it again.")
            # In pieces, and only to the stated size: a member that is longer fails its checksum.
            return [
                (member.filename, archive.open(member).read(member.file_size + 1))
                for member in members
                if not is_litter(PurePosixPath(member.filename).name)
            ]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"it is a damaged or locked archive ({error}). Save it again.") from None
