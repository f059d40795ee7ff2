"""The dipole's gain, for the site table's columns."""

from covengine.inputs.antennas import DIPOLE_GAIN_DBI

__all__ = ["DIPOLE_GAIN_DBI"]
