"""Put a set of report files in place of the last one."""

import re
import tempfile
from pathlib import Path

from reports._text import Files


def write_files(output: Path, files: Files, ours: str) -> None:
    """Write `files`, and remove older ones whose paths match `ours`, so that none is left stale.

    Everything is written aside first: a full disk leaves the earlier report whole.
    """
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=output, prefix=".report-") as aside:
        staged = {name: Path(aside, str(i)) for i, name in enumerate(files)}
        for name, content in files.items():
            staged[name].write_bytes(content.encode() if isinstance(content, str) else content)
        for path in [*output.iterdir(), *output.glob("tables/*")]:
            name = path.relative_to(output).as_posix()
            if name not in files and re.fullmatch(ours, name):
                path.unlink(missing_ok=True)
        for name, path in staged.items():
            (output / name).parent.mkdir(exist_ok=True)
            path.replace(output / name)
