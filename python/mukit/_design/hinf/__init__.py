"""H∞ synthesis."""
