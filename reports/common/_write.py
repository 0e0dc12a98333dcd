"""Write a file whole, and put a set of report files in place of the last one."""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path


@contextlib.contextmanager
def _staged(path: Path, content: bytes) -> Iterator[Path]:
    """`content` on disk beside `path`, under a name that no reader looks at."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Readers see all of `content` or no file. Rename is atomic on NFS too, so no lock is needed."""
    with _staged(path, content) as temporary:
        temporary.replace(path)


def mark(name: str) -> str:
    """The first comment in a table whose file name a user chose. A copy under another name is not taken for ours."""
    return f"{name} is written anew by each report."


def _is_marked(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(f"% {mark(path.name)}".encode())


def write_files(output: Path, files: Mapping[str, str | bytes], ours: str, marked: str) -> None:
    """Write `files`, and remove our older ones, so that none is left stale.

    Those are the paths that match the expression `ours`, and the files in the glob `marked` that bear their `mark`.
    Everything is written aside first: a full disk leaves the earlier report whole.
    """
    with contextlib.ExitStack() as stack:
        staged = {
            name: stack.enter_context(_staged(output / name, content.encode() if isinstance(content, str) else content))
            for name, content in files.items()
        }
        named = set(output.glob(marked))
        for path in [*output.iterdir(), *output.glob("tables/*"), *output.glob("curves/*"), *output.glob("boxes/*")]:
            name = path.relative_to(output).as_posix()
            if name not in files and (re.fullmatch(ours, name) or (path in named and _is_marked(path))):
                path.unlink(missing_ok=True)
        for name, temporary in staged.items():
            temporary.replace(output / name)
