"""The grammar of the command line."""

import argparse
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._base._errors import InputError
from .._base._notation import structure_from
from .._base._options import checked_tolerance, thread_count
from .._base._packed import Floats
from .._build_info import version
from .._lti._grid import checked_grid
from . import _commands, _compare, _margin

# A slip in logspace(...) should get a message, and not fill the memory.
_MOST_FREQUENCIES = 10**7


class UsageError(InputError):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a script would stop working when a later flag shares it.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print("mukit", version())
        parser.exit()


def _checked(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """Without this, argparse replaces the message by one that names no cause."""

    def check(text: str) -> Any:
        try:
            return convert(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return check


def _floats(text: str) -> list[float]:
    return [float(word) for word in re.findall(r"[^][()\s,;]+", text)]


def _band(text: str) -> tuple[float, float]:
    try:
        low, high = _floats(text)
    except ValueError:
        raise InputError(f"cannot read {text!r:.40}; write two frequencies, as in 0.1,10") from None
    return low, high


def _period(text: str) -> float:
    if not 0 <= float(text) < np.inf:
        raise InputError("dt must be the sampling period in seconds, or 0 for continuous time")
    return float(text)


def _seconds(text: str) -> float:
    if not float(text) > 0:
        raise InputError("the time limit must be a number of seconds over 0")
    return float(text)


def _grid(text: str) -> Floats:
    spaced = re.fullmatch(r"\s*(?:np\.)?(logspace|linspace)\s*\((.*)\)\s*", text)
    try:
        values: Any = _floats(spaced[2] if spaced else text)
        if spaced:
            first, last, count = values
            if not (1 <= count <= _MOST_FREQUENCIES and count.is_integer()):
                raise ValueError
            with np.errstate(all="ignore"):
                values = getattr(np, spaced[1])(first, last, int(count))
    except ValueError:
        raise InputError(
            f'cannot read {text!r:.40}; write "0.1, 1, 10", "logspace(-2, 2, 200)" or '
            f'"linspace(0, 5, 51)", with at most {_MOST_FREQUENCIES} points'
        ) from None
    return checked_grid(values, 0)


@cache
def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mukit", description="Bounds on the structured singular value.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {}
    for run, summary in [
        (_commands.bounds, "bound mu for a matrix M, or for each of a batch"),
        (_commands.sweep, "bound mu over a grid of frequencies, for a system"),
        (_commands.peak, "bound the peak of mu over all frequencies, for a system"),
        (_margin.margin, "find the robust stability margin and the worst case"),
        (_compare.compare, "compare mukit with a recording of MATLAB's mussv"),
    ]:
        parsers[run.__name__] = commands.add_parser(run.__name__, help=summary, description=summary)
        parsers[run.__name__].set_defaults(run=run)

    def add(names: str, *flags: str, **settings: Any) -> None:
        for name in names.split():
            parsers[name].add_argument(*flags, **settings)

    every, analyses = " ".join(parsers), "bounds sweep peak margin"
    grids, systems = "bounds sweep", "sweep peak margin"
    add(every, "file", type=Path, metavar="FILE", help="a .mat, .npz or .json file")
    add(
        analyses,
        "--blocks",
        "-b",
        type=_checked(structure_from),
        help='rows as in mussv, such as "[-1 0; 2 2]" (default: blocks or blk in the file; '
        "a uss or umat needs none)",
    )
    add(
        analyses,
        "--variable",
        metavar="NAME",
        help='the one to use among several, such as G, run.plant or "c{2}"',
    )
    add(
        grids,
        "--batch-axes",
        choices=["first", "last"],
        help="where M has its batch axes, if its shape does not show it",
    )
    add(
        systems,
        "--dt",
        type=_checked(_period),
        help="the sampling period, or 0 for continuous time (default: Ts or dt in the file, or 0)",
    )
    add(
        "sweep",
        "--omega",
        type=_checked(_grid),
        help='rad/s, as "0.1, 1, 10" or "logspace(-2, 2, 200)" (default: omega in the file, or a '
        "grid that follows the dynamics)",
    )
    tolerance = _checked(lambda text: checked_tolerance(float(text)))
    add(grids, "--tol", type=tolerance, default=1e-6, help="relative accuracy (default: 1e-6)")
    add(
        "peak margin",
        "--tol",
        type=tolerance,
        default=1e-4,
        help="relative accuracy (default: 1e-4)",
    )
    add(
        "peak margin",
        "--band",
        type=_checked(_band),
        metavar="LOW,HIGH",
        help="rad/s (default: all)",
    )
    add(
        "margin",
        "--time-limit",
        type=_checked(_seconds),
        metavar="SECONDS",
        help="return the best bounds so far after this long",
    )
    add(
        "bounds sweep peak",
        "--no-lower",
        dest="lower",
        action="store_false",
        help="skip the lower bound",
    )
    add(
        every,
        "--threads",
        type=_checked(lambda text: thread_count(int(text))),
        help="how many to use (default: all cores; for compare, 1)",
    )
    add(analyses, "--progress", action="store_true", help="show a progress bar")
    add(
        every,
        "--output",
        "-o",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write a .csv or .json file, or a plot as .png, .pdf or .svg; may be repeated",
    )
    add(analyses, "--evidence", action="store_true", help="add scalings and delta to JSON output")
    add(every, "--quiet", "-q", action="store_true", help="print no table")
    return parser


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    """The checked arguments."""
    joined: list[str] = []
    for word in words:
        # argparse would take the blocks "-1,0" for an option.
        if joined and joined[-1] in ("--blocks", "-b") and re.match(r"-\d", word):
            joined[-1] = f"--blocks={word}"
        else:
            joined.append(word)
    args = _parser().parse_args(joined)
    if getattr(args, "evidence", False) and ".json" not in [p.suffix.lower() for p in args.output]:
        raise UsageError("--evidence goes into JSON output; add --output FILE.json")
    return args
