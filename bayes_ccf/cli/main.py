"""The bayes-ccf command."""

import errno
import gc
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from bayes_ccf import files
from bayes_ccf.cli import analysing, commands, estimating, events, handling, printing, study, tree
from bayes_ccf.errors import CCFWarning, InputError
from bayes_ccf.output.text import options_spelt
from bayes_ccf.spelling import as_flags
from bayes_ccf.version import __version__

_SIGNAL_STATUS = 128
"""A shell reports this, plus the signal's number, for a process that a signal stopped."""
INTERRUPTED = _SIGNAL_STATUS + signal.SIGINT
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit status: 0 done; 2 bad input or usage; 3 results given, but their diagnostics failed.",
)
for _command in (
    estimating.fit,
    estimating.impact,
    events.events,
    estimating.mle,
    analysing.quantify,
    analysing.sensitivity,
    analysing.compare,
    analysing.simulate,
    tree.tree,
    study.study,
    handling.report,
    handling.export,
    handling.priors,
    handling.make_prior,
    handling.example,
):
    commands.add(app, _command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-ccf {__version__}")
        raise typer.Exit()


@app.callback()
def _top(version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False) -> None:
    """Bayesian estimation of common-cause failure parameters."""


def _invoke(arguments: Sequence[str]) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CCFWarning)  # each command prints its own, after the result
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        try:
            app(list(arguments), prog_name="bayes-ccf", obj=list(arguments))
        except SystemExit as stop:
            if stop.code == INTERRUPTED:  # typer has caught Ctrl-C, and the results are unfinished
                raise KeyboardInterrupt from None
            return int(stop.code or 0)
    return 0


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status. Its files are written together, and none replaces an input."""
    try:
        with files.one_command(), options_spelt(as_flags):
            status = _invoke(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        faults = error.faults
    except MemoryError:
        faults = ("Out of memory. Ask for fewer draws, or split the table.",)
    except BrokenPipeError:  # the reader has left, as `head` does
        _drop_unwritten_output()
        return 1
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        faults = files.cannot_write(error.filename or "The output", error).faults
        _drop_unwritten_output()
    printing.aside(faults, "Error: ")
    return printing.BAD_INPUT


def _drop_unwritten_output() -> None:
    """If standard output cannot be written, Python would fail on it once more at the exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _stop_at_signals() -> None:
    """Python handles Ctrl-C between bytecodes, and the compiler can run for many seconds. So a thread watches too."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    # A signal that the caller ignores, as nohup does, stays ignored.
    numbers = {signal.SIGINT, *(number for number in files.STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN)}

    def stop(number: int, *_: object) -> None:
        with files.abandoning():
            show_cursor = b"\x1b[?25h" if os.isatty(2) else b""  # a progress bar hides it
            with suppress(OSError):
                os.write(2, show_cursor + b"\nInterrupted.\n")
            os._exit(_SIGNAL_STATUS + number)

    def watch() -> None:
        with sender:
            while (number := receiver.recv(1)[0]) not in numbers:
                continue
            stop(number)

    def leave_to_parent() -> None:
        """A worker that is told to stop must not stop the command, or remove its files."""
        signal.set_wakeup_fd(-1)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=leave_to_parent)
    for number in numbers:
        signal.signal(number, stop)
    signal.set_wakeup_fd(sender.fileno())
    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _stop_at_signals()
    files.ensure_cache_folders()
    gc.set_threshold(200_000)  # importing the libraries would set off hundreds of collections
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = run(sys.argv[1:])
    gc.freeze()  # or the exit would scan every object once more
    sys.exit(status)
