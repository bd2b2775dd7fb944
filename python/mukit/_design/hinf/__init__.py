"""H∞ synthesis.

Its tolerances and limits are empirical. They steer the search and decide what is warned of, but the
norm that is reported is measured on the user's own loop.
"""
