"""Stage 1: one stored path-loss window per mast."""
