"""Readers of users' files. Each returns checked values in the engine's own units."""
