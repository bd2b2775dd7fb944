"""Linear systems: their forms, poles and grids of frequencies."""
