"""A run from end to end: check the inputs, work both stages, and publish the results."""
