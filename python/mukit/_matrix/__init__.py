"""μ of constant matrices: bounds, gradients, and branch and bound."""
