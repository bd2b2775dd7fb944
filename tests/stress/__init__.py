"""The stress run: `python -m stress --help`, from the tests' directory."""
