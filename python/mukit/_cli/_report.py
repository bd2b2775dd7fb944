"""A command's answer, and its forms: a table, CSV, JSON and a plot."""

import csv
import io
import json
import math
import os
import re
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._errors import InputError, MukitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of the JSON output. Raise it if a key goes or changes its meaning.
_FORMAT = 1
_SUFFIXES = (".csv", ".json", ".png", ".pdf", ".svg")
# Where a spreadsheet would start a formula. In many countries a semicolon starts a cell too.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=\s*[-=+@\t\r])")


class Report(NamedTuple):
    """`columns` make the table and the CSV, and `document` the JSON."""

    title: str
    columns: dict[str, Any]
    remarks: list[str]
    document: dict[str, Any]
    draw: "Callable[[Axes], object]"


def _rows(report: Report) -> Iterator[tuple[Any, ...]]:
    return zip(*(np.ravel(column).tolist() for column in report.columns.values()), strict=True)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.7g}"
    return str(value)


def table(report: Report) -> Iterator[str]:
    """The lines to print."""
    rows = [list(report.columns), *([_cell(value) for value in row] for row in _rows(report))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield report.title
    for row in rows:
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
    yield from report.remarks


def _plain(value: Any) -> Any:
    """For strict JSON, which has no complex numbers, infinity or NaN."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "c":
            return {"real": _plain(value.real), "imag": _plain(value.imag)}
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _inert(value: Any) -> Any:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def _render(report: Report, suffix: str) -> bytes:
    if suffix == ".json":
        document = _plain({"format": _FORMAT, **report.document})
        return json.dumps(document, allow_nan=False).encode() + b"\n"
    if suffix == ".csv":
        text = io.StringIO()
        csv.writer(text).writerows(map(_inert, row) for row in [report.columns, *_rows(report)])
        return text.getvalue().encode(errors="replace")
    from matplotlib.figure import Figure

    figure, picture = Figure(layout="constrained"), io.BytesIO()
    report.draw(figure.add_subplot())
    figure.savefig(picture, format=suffix[1:], dpi=150)
    return picture.getvalue()


def check_outputs(paths: Sequence[Path], source: Path) -> None:
    """Refuse before the work what would fail after it."""
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"cannot write {path}: its name must end in {', '.join(_SUFFIXES)}")
        if not os.path.isdir(path.parent):
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if os.path.exists(path):
            if not path.is_file():
                raise InputError(f"cannot write {path}: it is a folder or a device")
            if os.path.exists(source) and path.samefile(source):
                raise InputError(f"cannot write {path}: it is the input; choose another name")


def write_outputs(report: Report, paths: Sequence[Path]) -> None:
    """Write every file under another name first, so that a failure leaves the old ones whole."""
    drafts: dict[Path, Path] = {}
    try:
        for path in paths:
            target = Path(os.path.realpath(path))
            draft = drafts.setdefault(target, target.with_name(f".mukit-{secrets.token_hex(8)}"))
            draft.write_bytes(_render(report, path.suffix.lower()))
            with suppress(FileNotFoundError):
                draft.chmod(target.stat().st_mode)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise MukitError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
