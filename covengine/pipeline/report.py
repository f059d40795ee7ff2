"""A run's report."""

from __future__ import annotations

from covengine.outputs.publish import Publication
from covengine.pipeline.study import Study
from covengine.pipeline.workers import Threads


def report_files(study: Study) -> list[str]:
    return []


def write_report(study: Study, publication: Publication, threads: Threads) -> None:
    """The rasters, tables and run.json are in the staging folder already."""
