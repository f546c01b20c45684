"""What the page shows of each experiment, and of the word error rates."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from covtools._src.errors import CovtoolsError, warn
from covtools._src.lda.linear import LdaStats, solve_lda
from covtools._src.numerics.arrays import (
    Floats,
    Ints,
    members_by_label,
    owners,
    slices,
    transposed,
    unpack,
)
from covtools._src.report import figures, markup
from covtools._src.report.comparison import shown_interval
from covtools._src.report.experiments import Experiment
from covtools._src.stc.classes import base_phone, phone_classes
from covtools._src.stc.estimate import estimate_stc
from covtools._src.stc.model import SemiTiedModel
from covtools._src.stc.moments import estimate_moments
from covtools._src.stc.stats import GaussianStats
from covtools._src.store.describe import describe
from covtools._src.store.models import ModelFile

_PHONES_SHOWN = 6


def _kind(content: Any) -> str:
    return str(describe(content)["kind"])


def _models(experiment: Experiment) -> dict[str, ModelFile]:
    return {name: each for name, each in experiment.files.items() if isinstance(each, ModelFile)}


def _phones_of_pdfs(file: ModelFile, symbols: Mapping[int, str]) -> tuple[Ints, dict[int, str]]:
    """The phone class of each pdf, and each class's name."""
    pairs = file.transitions.phone_pdf_pairs
    named = symbols.keys() >= set(pairs[:, 0].tolist())
    groups = phone_classes(pairs, file.model.num_pdfs, symbols if named else None)
    return groups, {
        int(groups[pdf]): base_phone(symbols[phone]) if named else f"phone {phone}"
        for phone, pdf in pairs[::-1].tolist()
    }


def _has_classes(model: SemiTiedModel) -> bool:
    return model.form != "full" and len(model.transforms) > 1


def _class_table(name: str, file: ModelFile, experiment: Experiment) -> Iterator[str]:
    if not _has_classes(model := file.model):
        return
    groups, names = _phones_of_pdfs(file, experiment.phones)
    phones = groups[owners(model.offsets)]
    rows = []
    for label, members in enumerate(members_by_label(model.classes, len(model.transforms))):
        common = Counter(phones[members].tolist()).most_common()
        listed = ", ".join(f"{names[group]} ({count})" for group, count in common[:_PHONES_SHOWN])
        rows.append((label, len(members), listed + (", …" if len(common) > _PHONES_SHOWN else "")))
    yield markup.folded(
        f"The classes of {name} and their phones",
        markup.table(("Class", "Gaussians", "Phones"), rows),
    )


def _mean_correlations(stats: GaussianStats, model: SemiTiedModel) -> tuple[Floats, Floats]:
    """The mean absolute correlation within a Gaussian, in the features and in its own space."""
    moments = estimate_moments(stats)
    means = np.zeros((2, stats.dim, stats.dim))
    for part in slices(len(moments.counts), 1024):
        before, whiteners = unpack(moments.covariances[part]), model.whiteners(part)
        for mean, covariances in zip(
            means, (before, whiteners @ before @ transposed(whiteners)), strict=True
        ):
            scales = np.einsum("gdd->gd", covariances) ** -0.5
            correlations = np.abs(covariances) * scales[:, :, None] * scales[:, None, :]
            mean += np.tensordot(moments.counts[part], correlations, 1) / moments.counts.sum()
    return means[0], means[1]


def _correlation_figures(name: str, stats: GaussianStats, experiment: Experiment) -> Iterator[str]:
    if stats.dim < 2:
        return
    fitting = {
        f"the transforms of {own_name}": file.model
        for own_name, file in _models(experiment).items()
        if _kind(file) == "stc-model"
        and not file.model.is_diagonal
        and file.model.dim == stats.dim
        and np.array_equal(file.model.offsets, stats.offsets)
    }
    for what, model in (
        fitting or {"a global transform fitted to them": estimate_stc(stats).model}
    ).items():
        caption = f"Absolute correlation within the Gaussians of {name}, before and after {what}."
        yield markup.figure(figures.correlations(*_mean_correlations(stats, model)), caption)


def _lda_figures(name: str, stats: LdaStats, experiment: Experiment) -> Iterator[str]:
    solution, models, symbols = solve_lda(stats), _models(experiment), experiment.phones
    yield markup.figure(
        figures.bars(solution.eigenvalues, "dimension", "between / within variance", 1),
        f"LDA eigenvalues of {name}.",
    )
    if stats.dim > 1:
        file = next(
            (each for each in models.values() if each.model.num_pdfs == len(stats.counts)), None
        )
        groups, names = (
            _phones_of_pdfs(file, symbols) if file else (np.arange(len(stats.counts)), {})
        )
        seen = stats.counts > 0
        points = (stats.sums[seen] / stats.counts[seen, None] - solution.mean) @ solution.rows[:2].T
        colours = ", coloured by phone" if file else ""
        yield markup.figure(
            figures.class_means(points, stats.counts[seen], groups[seen], names),
            f"The class means of {name} in the first two projected dimensions{colours}.",
        )


def _class_figures(name: str, file: ModelFile, _: Experiment) -> Iterator[str]:
    if _has_classes(file.model):
        sizes = np.bincount(file.model.classes)
        yield markup.figure(figures.bars(sizes, "class", "Gaussians"), f"Class sizes of {name}.")


def _mfa_figures(name: str, file: ModelFile, _: Experiment) -> Iterator[str]:
    dims = figures.histogram(file.model.analyzers.latent_dims, "latent dimension", "analyzers")
    yield markup.figure(dims, f"Latent dimensions of the analyzers of {name}.")
    components = figures.histogram(np.diff(file.model.offsets), "live components", "states")
    yield markup.figure(components, f"Live components of the states of {name}.")


_FIGURES: dict[str, Callable[[str, Any, Experiment], Iterator[str]]] = {
    "stc-model": _class_figures,
    "mfa-model": _mfa_figures,
    "gaussian-stats": _correlation_figures,
    "lda-accs": _lda_figures,
}
"""The figures of each kind of file. Any other kind gets only its line of facts."""


def _summary(content: Any) -> str:
    """The facts of ``cov-info`` as one line."""
    phrases = []
    for key, value in describe(content).items():
        name = key.replace("_", " ")
        if key == "kind":
            phrases.append(value)
        elif key.startswith("num_"):
            plural = name.removeprefix("num ")
            noun = re.sub("(?<=ss)es$|s$", "", plural) if value == 1 else plural
            phrases.append(f"{value:,} {noun}")
        elif value and not isinstance(value, list | dict):
            phrases.append(f"{name} {value:.6g}" if isinstance(value, float) else f"{name} {value}")
    return ", ".join(phrases)


def experiment_section(experiment: Experiment) -> str:
    """The facts, figures and tables of one experiment."""
    history = experiment.history
    lines, plots, tables = [], [], []
    if history.likelihoods:
        curve = figures.curve(history.likelihoods, "iteration", "log-likelihood per frame")
        plots.append(markup.figure(curve, "Training objective by iteration, before each update."))
    if history.components:
        curve = figures.curve(history.components, "iteration", "live components per state")
        plots.append(markup.figure(curve, "Weight shrinkage by iteration."))
    if history.criteria:
        curve = figures.curve(history.criteria, "iteration", "MMI criterion per frame")
        plots.append(markup.figure(curve, "MMI criterion by iteration, before each update."))
    if history.validation:
        header = "Job", "Classes", "Tau", "Log-likelihood per frame"
        rows = [
            (job, size or "", f"{tau:g}", f"{score:.4f}")
            for job, size, tau, score in history.validation
        ]
        tables.append(markup.folded("Cross-validation", markup.table(header, rows)))
    for name, content in experiment.files.items():
        kind = _kind(content)
        lines.append(markup.facts(name, _summary(content)))
        try:
            plots += _FIGURES[kind](name, content, experiment) if kind in _FIGURES else ()
        except CovtoolsError as error:
            warn(f"{experiment.name}, {name}: no figure: {error}")
        if kind == "stc-model":
            tables += _class_table(name, content, experiment)
    return "".join([*lines, markup.gallery(plots), *tables])


def _rate_cells(row: Mapping[str, Any], rate: str, is_first: bool) -> tuple[str, str]:
    paired = f"{row['difference']:+.2f} {shown_interval(row['difference_interval'], '+')}"
    return f"{row[rate]:.2f} {shown_interval(row[f'{rate}_interval'])}", "" if is_first else paired


def wer_section(
    rows: Sequence[Mapping[str, Any]], by_characters: Sequence[Mapping[str, Any]] = ()
) -> str:
    """The figure and the table for systems that decoded the same speech.

    `by_characters` holds the same systems' character errors, which add two columns.
    """
    caption = (
        "95% bootstrap intervals. A difference whose interval holds zero is not shown to be real."
    )
    cells = [
        (
            row["name"],
            f"{row['errors']} / {row['words']}",
            *_rate_cells(row, "wer", not number),
            *(_rate_cells(other, "cer", not number) if other and row["wer_interval"] else ("", "")),
        )
        for number, (row, other) in enumerate(zip_longest(rows, by_characters))
    ]
    columns = ("System", "Errors / words", "WER", "Difference", "CER", "Difference")
    width = 6 if by_characters else 4
    if not all(row["wer_interval"] for row in rows):
        caption += " A figure without an interval is that of the recipe's own scoring script."
    plots = [markup.figure(figures.word_error_rates(rows), caption, full_width=True)]
    points = [(row["name"], row["cost"], row["wer"]) for row in rows if "cost" in row]
    if len(points) > 1:
        plot = figures.errors_by_cost(points)
        plots.append(markup.figure(plot, "WER against scoring cost.", full_width=True))
    return markup.gallery(plots) + markup.table(columns[:width], [row[:width] for row in cells])
