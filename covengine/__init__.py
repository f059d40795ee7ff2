"""Radio coverage maps and base-station counts from terrain, land cover and a site table."""

from covengine.api import link, run, write_demo
from covengine.dimensioning.api import dimension, link_budget
from covengine.dimensioning.erlang import erlang_b
from covengine.dimensioning.spectrum import spectrum_efficiency, spectrum_requirement
from covengine.errors import InputError
from covengine.handover import compare, export
from covengine.pathloss.plain import ProfileLoss, profile_loss
from covengine.planning.calibration import calibrate
from covengine.planning.frequencies import assign_frequencies
from covengine.planning.placement import place_sites
from covengine.planning.plan import Plan
from covengine.planning.tuning import tune_antennas
from covengine.result import Result
from covengine.version import __version__

__all__ = [
    "InputError",
    "Plan",
    "ProfileLoss",
    "Result",
    "__version__",
    "assign_frequencies",
    "calibrate",
    "compare",
    "dimension",
    "erlang_b",
    "export",
    "link",
    "link_budget",
    "place_sites",
    "profile_loss",
    "run",
    "spectrum_efficiency",
    "spectrum_requirement",
    "tune_antennas",
    "write_demo",
]
