"""A repeater: it amplifies what it hears of its donor, in both directions, and adds its noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

from covengine.radio.budget import thermal_noise_dbm


@dataclass(frozen=True, slots=True)
class Repeater:
    """What a row of the site table has beyond a cell, if it repeats another."""

    donor: str
    """A cell_id."""
    gain_db: float
    """From an isotropic antenna's level to the EIRP, so with both of its antennas."""
    limit_dbm: float = math.inf
    """The highest EIRP."""
    noise_figure_db: float = 5.0
    donor_gain_dbi: float = 0.0
    """Of the antenna that faces the donor. It is a part of `gain_db`, and so changes only noise."""
    input_dbm: float = math.nan
    """The donor's level at an isotropic antenna, at full load. See `pipeline.repeaters`."""

    @property
    def eirp_dbm(self) -> float:
        return min(self.input_dbm + self.gain_db, self.limit_dbm)

    @property
    def working_gain_db(self) -> float:
        """What the limit leaves of the gain. The uplink has the same."""
        return self.eirp_dbm - self.input_dbm

    def signal_to_noise_db(self, bandwidth_mhz: float) -> float:
        """In the downlink, at its input and so at its output."""
        noise_dbm = thermal_noise_dbm(1e6 * bandwidth_mhz, self.noise_figure_db)
        return self.input_dbm + self.donor_gain_dbi - noise_dbm

    def uplink_noise_db(self, donor_power_dbm: float, service_gain_dbi: float) -> float:
        """Its noise at the donor's receiver, over thermal noise.

        The noise starts behind the antenna that faces the users, and goes back along the path
        that brought the donor's power.
        """
        coupling_loss_db = donor_power_dbm - self.input_dbm
        return self.noise_figure_db + self.working_gain_db - service_gain_dbi - coupling_loss_db
