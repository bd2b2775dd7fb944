"""Runs a command, and turns whatever goes wrong into one line and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence

from .._base._errors import ConvergenceWarning, MukitError
from .._files._formats import read_file
from ._arguments import UsageError, parse_arguments
from ._report import check_outputs, table, write_outputs
from ._selection import flattened


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, or 1 for an error, 2 for a wrong command line, 130 for Ctrl-C."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            _run(sys.argv[1:] if argv is None else argv)
    except MukitError as error:
        _say(f"error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except MemoryError:
        _say("error: out of memory; analyse fewer matrices or frequencies at a time")
        return 1
    except ImportError as error:  # Libraries load on first use, which fails if memory is short.
        _say(f"error: cannot load a library ({error}); check the installation and the memory limit")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    for warning in caught:
        _say(f"warning: {warning.message}")
    return 0


def _printable(text: str) -> str:
    """Names come from files, and may hold line breaks or commands to the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _say(message: str) -> None:
    print("mukit:", _printable(message), file=sys.stderr)


def _run(words: Sequence[str]) -> None:
    args = parse_arguments(words)
    check_outputs(args.output, args.file)
    try:
        report = args.run(args, flattened(read_file(args.file), getattr(args, "variable", None)))
    except MukitError as error:
        raise MukitError(f"{args.file}: {error}") from error
    write_outputs(report, args.output)
    if args.quiet:
        return
    try:
        for line in table(report):
            print(_printable(line).encode("ascii", "backslashreplace").decode())
        sys.stdout.flush()
    except OSError as error:
        # Python flushes again at exit, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # as after `| head`
            raise MukitError(f"cannot print the table: {error.strerror}") from None
