"""Readers of .mat, .npz and .json files. Nothing in a file is executed."""
