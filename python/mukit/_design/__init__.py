"""Controller design: what its methods share, and a package for each."""
