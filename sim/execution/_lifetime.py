"""End a worker, and all that it has started, when its parent is gone: after SIGKILL nothing else would."""

import contextlib
import os
import signal
import threading
import time

import psutil


def kill_tree(pid: int, spare: int = 0) -> None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        for each in [*process.children(recursive=True), process]:
            with contextlib.suppress(psutil.Error):
                if each.pid != spare:
                    each.kill()


def _outlast(parent: int, worker: int) -> None:
    with contextlib.suppress(psutil.Error):
        both = psutil.Process(parent), psutil.Process(worker)
        while all(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in both):
            time.sleep(0.25)


def watch(parent: int) -> None:
    """Watch from a second process, since users' compiled code can keep every thread of this one waiting.

    The caller must lead its own process group.
    """
    worker = os.getpid()

    def wait() -> None:
        _outlast(parent, worker)
        kill_tree(worker)

    if not hasattr(os, "fork"):
        threading.Thread(target=wait, daemon=True).start()
    elif os.fork() == 0:
        try:
            os.closerange(0, 256)  # so that it keeps no pipe open
            _outlast(parent, worker)
            kill_tree(worker, spare=os.getpid())
        finally:
            os.killpg(worker, signal.SIGKILL)  # what a crash left behind, and this process
