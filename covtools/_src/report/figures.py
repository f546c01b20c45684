"""The plots. Each function returns a PNG."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from covtools._src.errors import import_extra
from covtools._src.numerics.arrays import Floats, Ints

_INK = "#2b6a99"
_FAINT = "#b9c4cc"
_STYLE = {
    "text.parse_math": False,  # names from users' files are never markup
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _png(
    draw: Callable[[Any], None], size: tuple[float, float] = (4.4, 2.9), panels: int = 1
) -> bytes:
    matplotlib = import_extra("matplotlib", "report")
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # the page has the names too
        figure = import_extra("matplotlib.figure", "report").Figure(
            size, dpi=130, layout="constrained"
        )
        draw(figure.subplots(1, panels))
        figure.savefig(png := io.BytesIO(), format="png", metadata={"Software": None})
    return png.getvalue()


def _label(name: str) -> str:
    name = name.encode(errors="replace").decode()
    return name if len(name) <= 36 else "…" + name[-35:]


def curve(values: Sequence[float], xlabel: str, ylabel: str) -> bytes:
    """Values against their number, from one."""

    def draw(axes: Any) -> None:
        axes.plot(np.arange(1, len(values) + 1), values, "o-", color=_INK, markersize=3)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.ticklabel_format(axis="y", useOffset=False)

    return _png(draw)


def bars(heights: Floats, xlabel: str, ylabel: str, first: int = 0) -> bytes:
    """One bar for each of `heights`, numbered from `first`."""

    def draw(axes: Any) -> None:
        if len(heights) > 150:
            axes.stairs(heights, np.arange(len(heights) + 1) + first - 0.5, fill=True, color=_INK)
        else:
            axes.bar(np.arange(len(heights)) + first, heights, color=_INK)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)

    return _png(draw)


def histogram(values: Ints, xlabel: str, ylabel: str) -> bytes:
    """How often each integer occurs."""
    first = max(int(values.min()) - 2, 0)
    return bars(
        np.bincount(values - first, minlength=values.max() - first + 3), xlabel, ylabel, first
    )


def correlations(before: Floats, after: Floats) -> bytes:
    """Two matrices of absolute correlations on one scale, without their diagonals."""
    off_diagonal = ~np.eye(len(before), dtype=bool)
    top = max((before * off_diagonal).max(), 1e-3)

    def draw(panels: Any) -> None:
        for axes, title, matrix in zip(panels, ("Before", "After"), (before, after), strict=True):
            image = axes.imshow(
                np.where(off_diagonal, matrix, np.nan), vmin=0, vmax=top, cmap="Blues"
            )
            axes.set_title(f"{title}: mean {matrix[off_diagonal].mean():.3f}", fontsize=9)
        panels[0].figure.colorbar(image, ax=panels, shrink=0.7)

    return _png(draw, panels=2)


def class_means(points: Floats, counts: Floats, groups: Ints, names: Mapping[int, str]) -> bytes:
    """(N, 2) points, sized by count and coloured by group; the largest groups are named."""

    def draw(axes: Any) -> None:
        areas = 6 + 60 * np.sqrt(counts / counts.max())
        axes.scatter(
            *points.T,
            s=areas,
            c=groups % 20,
            cmap="tab20",
            vmin=-0.5,
            vmax=19.5,
            alpha=0.8,
            linewidths=0,
        )
        for group in np.argsort(-np.bincount(groups, counts))[:12]:
            if group in names and (groups == group).any():
                axes.annotate(
                    _label(names[group]), points[(counts * (groups == group)).argmax()], fontsize=8
                )
        axes.set(xlabel="first projected dimension", ylabel="second")

    return _png(draw)


def word_error_rates(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Each system's WER, and its difference from the first, with their intervals."""
    places = -np.arange(len(rows))

    def draw(panels: Any) -> None:
        for axes, key in zip(panels, ("wer", "difference"), strict=True):
            lows, highs = np.array([row[f"{key}_interval"] or [row[key]] * 2 for row in rows]).T
            axes.hlines(places, lows, highs, color=_FAINT, linewidth=3)
            axes.plot([row[key] for row in rows], places, "o", color=_INK, markersize=5)
            axes.set(yticks=[], ylim=(0.5 - len(rows), 0.5))
        panels[0].set(
            yticks=places,
            yticklabels=[_label(row["name"]) for row in rows],
            xlabel="word error rate (%)",
        )
        panels[1].axvline(0, color="black", linewidth=0.8)
        panels[1].set(xlabel="paired difference from the first system")

    return _png(draw, (9, 0.9 + 0.26 * len(rows)), panels=2)


def errors_by_cost(points: Sequence[tuple[str, int, float]]) -> bytes:
    """Each system's (name, multiplications for a frame, WER)."""

    def draw(axes: Any) -> None:
        line = np.ptp([wer for _, _, wer in points]) / 22
        labels: list[tuple[int, float]] = []
        for name, cost, wer in sorted(points, key=lambda point: -point[2]):
            # A label goes below those of systems of about the same cost.
            above = [height for other, height in labels if 2 / 3 < other / cost < 3 / 2]
            labels.append((cost, min([wer, *(height - line for height in above)])))
            point, place = (cost / 1e6, wer), (1.05 * cost / 1e6, labels[-1][1])
            axes.plot(*zip(point, place, strict=True), "o-", markevery=[0], color=_INK, lw=0.4)
            axes.annotate(_label(name), place, (2, 0), textcoords="offset points", va="center")
        axes.set(xscale="log", ylabel="word error rate (%)")
        axes.set(xlabel="millions of multiplications to score every pdf at one frame")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
        axes.margins(x=0.2, y=0.1)

    return _png(draw, (9, 3.8))


def words_over_spectrogram(
    decibels: Floats,
    seconds: float,
    kilohertz: float,
    words: Sequence[tuple[str, float, float, float]],
) -> bytes:
    """(frequencies, times) levels, under each word's (text, start, end, confidence)."""

    def draw(axes: Any) -> None:
        limits = {"vmin": decibels.max() - 55, "extent": (0, seconds, 0, kilohertz)}
        axes.imshow(decibels, origin="lower", aspect="auto", cmap="Greys", **limits)
        for text, start, end, confidence in words:
            axes.vlines([start, end], 0, kilohertz, color=_INK, linewidth=1)
            place = (start + min(end, seconds)) / 2, 1.02 * kilohertz
            axes.text(*place, f"{_label(text)}\n{confidence:.2f}", ha="center", va="bottom")
        axes.set(xlabel="seconds", ylabel="kHz", xlim=(0, seconds))

    return _png(draw, (9, 2.6))
