"""The options that the planning commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from covengine.cli.shared import PATH, json_option, workers_option

Decorator = Callable[[Any], Any]

keep_option = click.option(
    "--keep",
    multiple=True,
    metavar="ID",
    help="A cell or site to leave alone; * and ? are wildcards. May be repeated.",
)


def weight_option(*choices: str) -> Decorator:
    text = "What counts."
    return click.option(
        "--weight", type=click.Choice(choices), default="area", show_default=True, help=text
    )


def time_limit_option(default_s: float | None = None) -> Decorator:
    text = "For the search, without the full runs."
    return click.option(
        "--time-limit-s", type=float, default=default_s, show_default=True, help=text
    )


def plan_options(folder: str) -> Decorator:
    """`folder` is the command's default output folder."""
    options = (
        click.option("--layer", metavar="NAME", help="The layer to work on, if there are several."),
        click.option(
            "--out", type=PATH, metavar="DIR", help=f"[default: {folder}, beside the project file]"
        ),
        click.option(
            "--seed", default=0, show_default=True, help="The same seed gives the same plan."
        ),
        workers_option,
        json_option,
    )

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate
