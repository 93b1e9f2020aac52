"""Ctrl-C ends the command quietly during its imports too, which take a second or more.

This is the package's first import, and does nothing in any other program. Each command imports what
it needs, and then calls ``imports_are_done``.
"""

import os
import signal
import sys

STATUS = 130


def _is_the_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # Python is still looking for the module that follows -m.
        return sys.orig_argv[-len(sys.argv)] in ("cpdbt", "-mcpdbt")
    return bool(sys.argv) and os.path.basename(sys.argv[0]) in ("cpdbt", "cpdbt.exe")


def _exit(number: int, frame: object) -> None:
    # Nothing is open yet, and a library's import may swallow an exception or report it as its own.
    os._exit(STATUS)


def imports_are_done() -> None:
    """Let Ctrl-C raise KeyboardInterrupt again, so that half-written files are cleared away."""
    if signal.getsignal(signal.SIGINT) is _exit:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _exit)
