"""The page's pieces of HTML. Whatever text they are given, it stays text."""

from collections.abc import Collection, Iterable, Sequence
from html import escape

_LONG = 16  # rows, past which a narrow table runs on in columns


class Alarm(str):
    """A cell that stands out."""


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str, style: str = "aside") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def bullets(items: Iterable[str]) -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in items)
    return lines and f"<ul>{lines}</ul>"


def table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Collection[int] = ()
) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        styles = [
            ' class="alarm"' if isinstance(cell, Alarm) else ' class="number"' * (k in numeric)
            for k, cell in enumerate(cells)
        ]
        own = (f"<{tag}{style}>{escape(cell)}</{tag}>" for style, cell in zip(styles, cells))
        return f"<tr>{''.join(own)}</tr>"

    rows, style = list(rows), 'class="table"'
    if len(rows) > _LONG and len(headings) < 5:
        width = sum(0.8 * max(map(len, column)) + 3 for column in zip(headings, *rows))
        style = f'class="table long" style="columns:{width:.0f}ch {1 + len(rows) // 10}"'
    body = [line(row, "td") for row in rows]
    top = f"<div {style}><table><thead>{line(headings, 'th')}</thead><tbody>"
    return "\n".join([top, *body, "</tbody></table></div>"])


def folded(title: str, parts: Iterable[str]) -> str:
    return "\n".join([f"<details><summary>{escape(title)}</summary>", *parts, "</details>"])
