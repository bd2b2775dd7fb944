"""`python -m mukit` is the `mukit` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
