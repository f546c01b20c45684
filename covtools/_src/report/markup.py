"""The page's HTML. All text passes through `escape` here; nothing else writes markup."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2730; background: #fff;
       max-width: 1080px; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #d5dce1; margin-top: 1.8em; padding-bottom: .2em }
nav a { margin-right: 1em; color: #2b6a99 }
.figures { display: grid; gap: 1em;
           grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
figure { margin: 0 } figure.full { grid-column: 1 / -1 } img { width: 100%; height: auto }
figcaption, .facts { color: #55626d; font-size: 13px }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .15em 1.2em .15em 0; border-bottom: 1px solid #e8edf0 }
th, td { vertical-align: top } .rows { overflow-x: auto } li { margin: .4em 0 }
summary { cursor: pointer; color: #2b6a99 }
.notice { background: #fff6dd; padding: .5em .8em; border-radius: 4px }
.clip { border-top: 1px solid #e8edf0; padding: .5em 0 .7em } .clip p { margin: .2em 0 }
.clip audio { height: 2.2em; width: min(100%, 28em); display: block; margin: .3em 0 }
.line { display: flex; gap: 1em; align-items: baseline } .line .facts { flex: 0 0 6em }
.words { font-size: 18px; line-height: 1.7; min-width: 0; overflow-x: auto; overflow-wrap: normal }
.words span { white-space: nowrap }
mark { background: #ffd9c7; color: inherit; text-decoration: underline #b5400f }
svg { max-width: 100%; height: auto }
"""
_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"

Marked = Sequence[tuple[str, bool]]
"""The parts of a word, each with whether it is to stand out."""
_LONGEST_UNBROKEN_WORD = 60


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
        return "<tr>" + "".join(f"<{tag}>{_isolated(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = row("th", header) + "".join(row("td", cells) for cells in rows)
    return f'<div class="rows"><table>{body}</table></div>'


def _isolated(value: object) -> str:
    """Text that may run from right to left must not reorder what stands around it."""
    text = escape(str(value))
    return text if text.isascii() else f"<bdi>{text}</bdi>"


def paragraph(text: str, *, is_notice: bool = False) -> str:
    """A paragraph of text. A notice stands out."""
    return ('<p class="notice">' if is_notice else "<p>") + escape(text) + "</p>"


def points(items: Iterable[tuple[str, str]]) -> str:
    """A list, in which each item has a bold start and then its explanation."""
    lines = (f"<li><b>{escape(start)}</b> {escape(rest)}</li>" for start, rest in items)
    return f"<ul>{''.join(lines)}</ul>"


def marked_words(label: str, words: Iterable[Marked]) -> str:
    """A labelled line of words, in the direction of their script. No word is broken."""
    shown = []
    for word in words:
        parts = (f"<mark>{escape(text)}</mark>" if is_on else escape(text) for text, is_on in word)
        # A script without spaces has whole sentences as words, and these must wrap.
        is_long = sum(len(text) for text, _ in word) > _LONGEST_UNBROKEN_WORD
        shown.append("".join(parts) if is_long else f"<span>{''.join(parts)}</span>")
    return (
        f'<div class="line"><span class="facts">{escape(label)}</span>'
        f'<div class="words" dir="auto" lang="">{" ".join(shown)}</div></div>'
    )


def clip(heading: str, details: Sequence[str], mp3: bytes | None, lines: str) -> str:
    """A player under a line that says what it plays, and above the markup `lines`."""
    source = "data:audio/mpeg;base64," + base64.b64encode(mp3 or b"").decode()
    player = f'<audio controls preload="metadata" src="{source}"></audio>' if mp3 else ""
    about = " · ".join([f"<b>{escape(heading)}</b>", *map(_isolated, details)])
    return f'<div class="clip"><p class="facts">{about}</p>{player}{lines}</div>'


def count_grid(
    rows: Sequence[str],
    columns: Sequence[str],
    counts: Sequence[Sequence[int]],
    titles: tuple[str, str],
) -> str:
    """A picture of counts, which are darker the larger they are. `titles` name the two axes.

    It is drawn by the browser, which has fonts for more scripts than a plotting library has.
    """
    cell, left, top = 32, 90, 60
    most = max(1, *map(max, counts))

    def text(x: float, y: float, content: object, style: str = "") -> str:
        return f'<text x="{x}" y="{y}" {style}>{escape(str(content))}</text>'

    def label(x: float, y: float, name: str) -> str:
        return text(x, y, name, f'font-size="{17 if len(name) < 4 else 11}"')

    width, height = left + cell * len(columns) + 10, top + cell * len(rows) + 4
    parts = [
        text((left + width) / 2, 14, titles[1], 'font-size="13"'),
        text(-(top + height) / 2, 14, titles[0], 'font-size="13" transform="rotate(-90)"'),
        *(label(left + cell * (at + 0.5), top - 16, name) for at, name in enumerate(columns)),
    ]
    for down, (name, row) in enumerate(zip(rows, counts, strict=True)):
        y = top + cell * down
        parts.append(label(left - 28, y + cell / 2, name))
        for across, count in enumerate(row):
            x, depth = left + cell * across, (count / most) ** 0.5
            parts.append(
                f'<rect x="{x}" y="{y}" width="{cell - 1}" height="{cell - 1}" fill="#1b4f78" '
                f'fill-opacity="{max(depth, 0.04):.2f}"/>'
            )
            ink = f'font-size="11" fill="{"#fff" if depth > 0.6 else "#000"}"'
            parts += [text(x + cell / 2, y + cell / 2, count, ink)] if count else []
    return (
        f'<svg role="img" aria-label="{escape(" and ".join(titles))}" width="{width}" '
        f'height="{height}" viewBox="0 0 {width} {height}" text-anchor="middle" '
        f'dominant-baseline="central">{"".join(parts)}</svg>'
    )


def folded(summary: str, content: str) -> str:
    """Markup behind a line of text that opens it."""
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def facts(name: str, text: str) -> str:
    """A line about one file."""
    return f'<p class="facts"><b>{escape(name)}</b>: {_isolated(text)}</p>'


def page(title: str, sections: Sequence[tuple[str, str]], opening: str = "") -> str:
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
        f"<body><h1>{escape(title)}</h1>{opening}<nav>{links}</nav>\n{body}\n</body></html>\n"
    )
