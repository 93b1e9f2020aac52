"""Output files, written whole or not at all."""

import os
import secrets
import stat
import time
import zlib
from contextlib import suppress
from os import PathLike
from pathlib import Path

from cpdbt.errors import InputError


def check_writable(path: str | PathLike[str]) -> None:
    """Say now, before any long work, why :func:`write_whole` could not write to ``path``."""
    target = Path(os.path.realpath(path))
    try:
        if _is_stream(path):
            return
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it is a folder; give a file name")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        draft = draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
        try:
            target.replace(target)  # This changes nothing, and fails where replacing would.
        except OSError as error:
            if _is_open(error):
                raise
    except OSError as error:
        raise _refusal(path, error) from error


def write_whole(path: str | PathLike[str], text: str) -> None:
    """Write ``text`` as UTF-8. A failed or interrupted write leaves any earlier file intact."""
    check_writable(path)
    content = text.encode("utf-8", errors="backslashreplace")
    target = Path(os.path.realpath(path))  # Keep a symbolic link, and replace what it points to.
    try:
        if _is_stream(path):
            Path(path).write_bytes(content)
        else:
            replace_whole(target, content)
    except OSError as error:
        raise _refusal(path, error) from error


def replace_whole(target: Path, content: bytes) -> None:
    """Put ``content`` at ``target`` in one step, or raise OSError and change nothing."""
    draft = draft_beside(target)
    try:
        with draft.open("xb") as file:
            # There may be no earlier file, and FAT or a network drive may have no permissions.
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def draft_beside(target: Path) -> Path:
    """A name for a temporary file that belongs to ``target``."""
    return target.with_name(f"{_prefix(target)}{secrets.token_hex(6)}.tmp")


def remove_drafts(target: Path) -> None:
    """Clear up after killed runs: ``target``'s drafts, and any others that are a day old."""
    for draft in target.parent.glob(".cpdbt-*.tmp"):
        with suppress(OSError):
            if (
                draft.name.startswith(_prefix(target))
                or draft.stat().st_mtime < time.time() - 86_400
            ):
                draft.unlink()


def _is_open(error: OSError) -> bool:
    """Whether this is Windows' sharing violation: it does not replace a file that is open."""
    return getattr(error, "winerror", None) == 32


def _refusal(path: str | PathLike[str], error: OSError) -> InputError:
    # Replacing an open file, unlike moving it, gives Windows' plain "access is denied".
    in_use = _is_open(error) or (getattr(error, "winerror", None) == 5 and error.filename2)
    reason = "it is open in another program; close it there" if in_use else error.strerror
    return InputError(f"cannot write {path}: {reason}")


def _prefix(target: Path) -> str:
    return f".cpdbt-{zlib.crc32(os.fsencode(target.name)):08x}-"


def _is_stream(path: str | PathLike[str]) -> bool:
    """A pipe or a device must be written to, never replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device()
