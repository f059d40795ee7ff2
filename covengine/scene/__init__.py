"""The ground: one grid, with terrain heights and land-cover classes on it."""
