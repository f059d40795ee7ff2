"""HTML in which every string is text, unless it was built here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is already escaped."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """`class_` gives `class`, and `text_anchor` gives `text-anchor`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], class_: str = "figures") -> Html:
    """The first cell of a row names it."""
    head = tag("thead", tag("tr", *(tag("th", text) for text in heads))) if heads else ""
    body = (
        tag("tr", tag("th", first, scope="row"), *(tag("td", cell) for cell in rest))
        for first, *rest in rows
    )
    return tag("div", tag("table", head, tag("tbody", *body), class_=class_), class_="wide")


def number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}".replace("-", "−")


def exact(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def percent(value: float | None) -> str:
    """Nearly all is never rounded to all, nor a little to none."""
    if value is None:
        return "–"
    if 0 < value < 0.05 or 99.95 <= value < 100:
        return "<0.1\xa0%" if value < 1 else ">99.9\xa0%"
    return f"{value:.1f}\xa0%"


def bar(share_percent: float | None) -> Html:
    filled = tag("i", style=f"width:{share_percent or 0:.1f}%")
    return join([percent(share_percent), tag("span", filled, class_="bar")])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
