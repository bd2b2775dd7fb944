"""μ synthesis."""
