"""The command line: arguments in, one call of a public function, an exit status out. See --help."""

import faulthandler
import io
import os
import signal
import sys
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the packages are imported inside main(), where Ctrl-C is handled
    from conf import Config

__all__ = ["main"]

_received: list[int] = []  # the signals that asked this process to stop


def _task(config: "Config") -> bool:
    """Do one task, and say whether it found all in order."""
    import sim
    from conf import CommandError
    from estimators import InputError

    try:
        match config.values.get("task"):
            case "status":
                status = sim.status(config)
                print(status)
                return status.finished
            case "replay":
                faulthandler.enable(sys.__stderr__ or 2)  # so that a crash, too, shows where it happened
                return not sim.replay(config).errors
            case "estimate":
                import empirical

                empirical.analyse(config)
            case "report":
                sim.report(config)
            case "slurm":
                sim.slurm(config)
            case _:
                sim.run(config)
    except InputError as error:
        raise CommandError(str(error)) from None
    return True


def _exit_status() -> int:
    if "--version" in sys.argv[1:]:  # Hydra would print its own
        from importlib.metadata import version

        print(f"matrix-factor-ranks {version('matrix-factor-ranks')}")
        return 0
    from conf import CommandError, keys_page, launch

    if "--keys" in sys.argv[1:]:
        print(keys_page(), end="")
        return 0
    try:
        return 0 if launch(_task) else 1
    except CommandError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        sys.stdout.flush()


def _stop(number: int, _frame: FrameType | None) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def main() -> None:
    """Exit with 0 on success, 1 if a study is unfinished or a replay fails, 2 on an error."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    _received.clear()
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop)
    try:
        status = _exit_status()
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except BaseException:
        if not _received:  # a library that is stopped while it is imported may raise anything
            raise
        print("\nStopped. What was finished is stored: give the same command to go on.", file=sys.stderr)
        status = 128 + _received[0]
    if status:
        sys.exit(status)


if __name__ == "__main__":
    main()
