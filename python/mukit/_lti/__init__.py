"""Linear systems: the one type, and how they are realised, connected, balanced and judged."""
