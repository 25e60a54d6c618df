"""The bayes-ccf command."""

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
from bayes_ccf.cli import analysing, commands, estimating, handling, printing, study, tree
from bayes_ccf.errors import CCFWarning, InputError
from bayes_ccf.version import __version__

INTERRUPTED = 130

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


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CCFWarning)  # each command prints its own, after the result
            warnings.filterwarnings("ignore", message="Glyph .* missing from")
            app(list(arguments), prog_name="bayes-ccf", obj=list(arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        printing.aside(error.faults, "Error: ")
    except MemoryError:
        printing.aside(["Out of memory. Ask for fewer draws, or split the table."], "Error: ")
    return printing.BAD_INPUT


def _stop_at_interrupt() -> None:
    """Python handles Ctrl-C between bytecodes, and the compiler can run for many seconds. So a thread watches too."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    stopping = threading.RLock()

    def stop(*_: object) -> None:
        with stopping:
            for scratch in list(files.unfinished):
                with suppress(OSError):
                    scratch.unlink()
            with suppress(OSError):
                os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\nInterrupted.\n")  # a progress bar hides the cursor
            os._exit(INTERRUPTED)

    def watch() -> None:
        with sender:
            while signal.SIGINT not in receiver.recv(16):
                continue
            stop()

    signal.signal(signal.SIGINT, stop)
    signal.set_wakeup_fd(sender.fileno())
    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _stop_at_interrupt()
    files.ensure_cache_folders()
    gc.set_threshold(200_000)  # importing the libraries would set off hundreds of collections
    bytes(30_000_000)  # once glibc has freed a block this large, it reuses smaller ones and stops remapping them
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = run(sys.argv[1:])
    gc.freeze()  # or the exit would scan every object once more
    sys.exit(status)
