"""Radio coverage maps and base-station counts from terrain, land cover and a site table."""

from covengine.api import link, run, write_demo
from covengine.api.dimensioning import dimension, link_budget
from covengine.api.erlang import erlang_b
from covengine.api.export import compare, export
from covengine.api.frequencies import assign_frequencies
from covengine.api.planning import calibrate, count_stations, place_sites, tune_antennas
from covengine.api.profile import ProfileLoss, profile_loss
from covengine.api.spectrum import spectrum_efficiency, spectrum_requirement
from covengine.errors import CovengineWarning, InputError
from covengine.planning.plan import Plan, StationCount
from covengine.results.result import Result
from covengine.version import __version__

__all__ = [
    "CovengineWarning",
    "InputError",
    "Plan",
    "ProfileLoss",
    "Result",
    "StationCount",
    "__version__",
    "assign_frequencies",
    "calibrate",
    "compare",
    "count_stations",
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
