"""The `mukit` command: reads a problem from a file, prints a table, and writes files."""

from ._main import main

__all__ = ["main"]
