"""Errors, argument checks, blocks, and what all results share."""
