"""Antenna pattern files: one module for each format, and a library that finds them by name."""

from covengine.inputs.antennas.files import AntennaFiles, read_antenna
from covengine.inputs.antennas.measured import AntennaFile
from covengine.inputs.antennas.source import DIPOLE_GAIN_DBI

__all__ = ["DIPOLE_GAIN_DBI", "AntennaFile", "AntennaFiles", "read_antenna"]
