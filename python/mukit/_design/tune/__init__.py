"""The tuning of controllers of fixed structure."""
