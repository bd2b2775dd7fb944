"""The margins that engineers ask for, each from a certified peak."""
