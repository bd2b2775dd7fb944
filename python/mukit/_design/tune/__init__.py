"""The tuning of controllers of fixed structure.

Its tolerances and limits are empirical, and steer only the search. The values that are reported
come from each goal's `judge`.
"""
