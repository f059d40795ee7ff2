"""The formulas of the rasters: those of any layer, and a file for each access scheme."""
