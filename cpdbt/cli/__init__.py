"""The ``cpdbt`` command."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from cpdbt import _interrupt, _moved
from cpdbt.cli.commands import app
from cpdbt.cli.reading_flags import refusal
from cpdbt.cli.terminal import tell
from cpdbt.errors import InputError

_moved.forward_attributes(__name__)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command and exit: 0 for an answer, 2 for bad input, 130 after Ctrl-C."""
    if arguments is None:
        # The libraries' objects live to the end. Searching them for garbage takes half a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="cpdbt")
    except KeyboardInterrupt:
        sys.exit(_interrupt.STATUS)
    except InputError as error:
        for line in refusal(error, sys.argv[1:] if arguments is None else arguments):
            tell(line)
        sys.exit(2)
    except MemoryError:
        tell("Error: out of memory; analyse one period at a time, or fewer items")
        sys.exit(1)
    except OSError as error:
        tell(f"Error: {error}")
        # Python would try the failed write to standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)
