"""Drawing. These functions take curves, not results, and import Matplotlib on first use."""
