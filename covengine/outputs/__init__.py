"""Writers of results: rasters, styles, tables and plots."""
