"""Link budgets, and the radius that they reach."""
