"""Stage 2: the windows that touch a tile, folded into that tile's rasters."""
