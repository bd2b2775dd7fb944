"""μ synthesis.

Its tolerances, weights and limits are empirical, and steer only the search. The μ that is reported
is proved by `certify`.
"""
