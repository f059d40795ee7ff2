"""Sums over pixels: by area, morphology and cell."""
