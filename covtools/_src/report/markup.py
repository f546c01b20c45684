"""The page's HTML. All text passes through `escape` here; nothing else writes markup."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2730; background: #fff;
       max-width: 1080px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #d5dce1; margin-top: 1.8em; padding-bottom: .2em }
nav a { margin-right: 1em; color: #2b6a99 }
.figures { display: grid; gap: 1em;
           grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
figure { margin: 0 } figure.full { grid-column: 1 / -1 } img { width: 100%; height: auto }
figcaption, .facts { color: #55626d; font-size: 13px }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .15em 1.2em .15em 0; border-bottom: 1px solid #e8edf0 }
summary { cursor: pointer; color: #2b6a99 }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def figure(png: bytes, caption: str, *, full_width: bool = False) -> str:
    """An embedded image with its caption."""
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    kind = ' class="full"' if full_width else ""
    image = f'<img src="{source}" alt="{escape(caption)}">'
    return f"<figure{kind}>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def gallery(figures: Iterable[str]) -> str:
    """Figures side by side."""
    return f'<div class="figures">{"".join(figures)}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table of text."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + row("th", header) + "".join(row("td", cells) for cells in rows) + "</table>"


def folded(summary: str, content: str) -> str:
    """Markup behind a line of text that opens it."""
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def facts(name: str, text: str) -> str:
    """A line about one file."""
    return f'<p class="facts"><b>{escape(name)}</b>: {escape(text)}</p>'


def page(title: str, sections: Sequence[tuple[str, str]]) -> str:
    """The whole document, from (heading, markup) pairs. It loads nothing and runs nothing."""
    links = " ".join(
        f'<a href="#s{at}">{escape(heading)}</a>' for at, (heading, _) in enumerate(sections)
    )
    body = "\n".join(
        f'<h2 id="s{at}">{escape(heading)}</h2>{content}'
        for at, (heading, content) in enumerate(sections)
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><nav>{links}</nav>\n{body}\n</body></html>\n"
    )
