"""Writing files so that a failure or Ctrl-C leaves what was there before."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from precompute.errors import InputError, RunError, reason


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that is an input."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.exists(path):
        if not path.is_file():
            raise InputError(f"{path}: this is a folder or a device; name a file to write.")
        if any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: this file is an input; choose another name for the output.")
        try:
            path.open("r+b").close()  # on Windows this also finds that a player has it open
        except OSError:
            raise InputError(
                f"{path}: read-only or in use; close it, or choose another name."
            ) from None
    if not os.path.isdir(folder):
        raise InputError(f"{path}: the folder {folder} does not exist; create it first.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: the folder {folder} is read-only; choose another.")


def check_folder(path: Path) -> None:
    """Refuse, before any long work, a folder that can be neither used nor made."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        raise InputError(f"{path}: {nearest} is not a folder; choose another.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: the folder {nearest} is read-only; choose another.")


@contextmanager
def replacing(paths: Sequence[Path]) -> Iterator[list[BinaryIO]]:
    """Files to write. They take their names only once every one is whole and on the disk."""
    targets = [Path(os.path.realpath(path)) for path in paths]  # a link stays a link
    drafts = [path.with_name(f".usat-{secrets.token_hex(6)}.part") for path in targets]
    try:
        with ExitStack() as stack:
            files: list[BinaryIO] = [stack.enter_context(draft.open("xb")) for draft in drafts]
            yield files
            for file in files:
                file.flush()
                os.fsync(file.fileno())
        for draft, target in zip(drafts, targets, strict=True):
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        remedy = (
            "close it in other programs"
            if isinstance(error, PermissionError)
            else "free some space"
        )
        raise RunError(
            f"{paths[0]}: writing failed ({reason(error)}); {remedy}, or write elsewhere."
        ) from error
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing([path]) as (file,):
        file.write(data)
