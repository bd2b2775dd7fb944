"""The reduction of controllers."""
