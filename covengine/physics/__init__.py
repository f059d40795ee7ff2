"""Radio formulas and compiled kernels. They take numbers and arrays, and know no files."""
