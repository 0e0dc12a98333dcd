"""Command lines that continue a stored study."""

import shlex
import sys
from pathlib import Path

from conf import hydra_text
from sim.store._blocks import Store
from sim.store._records import Request

_SCRIPT = Path(__file__).resolve().parents[2] / "run_study.py"


def command(store: Store, request: Request, task: str, *more: str) -> str:
    """A shell command that needs no configuration but what the folder holds. `more` is shell code."""
    words = [
        sys.executable,
        str(_SCRIPT),
        f"task={task}",
        f"output={hydra_text(str(store.output.absolute()))}",
        f"stored={request.id}",
    ]
    if request.study.sources and task != "report":
        words.append(f"plugin_path={hydra_text(request.plugin_path)}")
    return " ".join([shlex.join(words), *more])
