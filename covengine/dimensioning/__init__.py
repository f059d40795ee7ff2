"""Station counts from link budgets and demand."""
