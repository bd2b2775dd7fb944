"""μ over frequency: sweeps, certified peaks and their plots."""
