"""The kinds of goal. `_criterion.py` has what each must provide."""
