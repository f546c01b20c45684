"""Small made-up experiments, and ways to write and read them."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from covtools._src.acoustic.labels import Labels
from covtools._src.kaldi.outputs import Outputs, open_output
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.transitions import HmmState, TransitionModel
from covtools._src.kaldi.writer import Writer
from covtools._src.stc.model import SemiTiedModel
from covtools._src.store.models import write_kaldi_gmm

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "tests" / "data" / "kaldi"
DEMO = ROOT / "covtools" / "_src" / "demo" / "data"
AN4 = Path(os.environ.get("COVTOOLS_AN4", ROOT.parent / "shared" / "an4"))


def reader_of(data):
    """A reader of bytes in memory."""
    return Reader("<bytes>", lambda offset, count: data[offset : offset + count], len(data))


def write_feats(path, table):
    """Write {key: matrix} as a binary archive, and return its rspecifier."""
    with Outputs() as outputs:
        writer = TableWriter(f"ark:{path}", outputs)
        for key, matrix in table.items():
            writer.write(key, np.asarray(matrix))
    return f"ark:{path}"


def write_alignments(path, table):
    """Write {key: ids} as a text archive, and return its rspecifier."""
    lines = (f"{key} {' '.join(map(str, ids))}\n" for key, ids in table.items())
    Path(path).write_text("".join(lines), encoding="utf-8")
    return f"ark:{path}"


def write_posteriors(path, table):
    """Write {key: [[(id, weight), ...], ...]} as a text archive, and return its rspecifier."""
    with open(path, "w", encoding="utf-8") as file:
        for key, frames in table.items():
            cells = ("[ " + " ".join(f"{i} {w}" for i, w in frame) + " ]" for frame in frames)
            print(key, *cells, file=file)
    return f"ark:{path}"


def write_matrix(path, matrix):
    with open_output(path) as output:
        Writer(output).matrix(np.asarray(matrix))
    return path


def read_feats(rspecifier):
    return dict(read_table(rspecifier))


def toy_transitions(num_pdfs):
    """One-state phones. Pdf p has the transition-ids 2p + 1 and 2p + 2, and phone p + 1."""
    topology = (HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
    tuples = np.array([(pdf + 1, 0, pdf, pdf) for pdf in range(num_pdfs)], np.int32)
    log_probs = np.append(0, np.full(2 * num_pdfs, np.log(0.5))).astype(np.float32)
    return TransitionModel((topology,), dict.fromkeys(range(1, num_pdfs + 1), 0), tuples, log_probs)


def write_gmm(path, model, binary=True):
    with open_output(path) as output:
        write_kaldi_gmm(Writer(output, binary), toy_transitions(model.num_pdfs), model)
    return path


def planted_model(rng, sizes=(2, 3, 1, 2, 4, 2), dim=4, num_classes=2, spread=8.0):
    """A semi-tied model whose Gaussians lie apart, and take the classes in turn."""
    total = sum(sizes)
    weights = np.concatenate([rng.dirichlet(np.full(size, 20)) for size in sizes])
    rotations = np.linalg.qr(rng.normal(size=(num_classes, dim, dim)))[0]
    return SemiTiedModel(
        np.append(0, np.cumsum(sizes)),
        weights,
        spread * rng.normal(size=(total, dim)),
        np.exp(rng.uniform(-1.5, 1.5, (total, dim))),
        rotations + 0.15 * rng.normal(size=rotations.shape),
        np.arange(total) % num_classes,
    )


def diagonal_of(model):
    """The diagonal GMM nearest to `model`."""
    variances = np.einsum("gdd->gd", model.covariances()).copy()
    return SemiTiedModel.diagonal(model.offsets, model.weights, model.means, variances)


def sample(rng, model, num_frames):
    """Frames drawn from `model`, with their labels."""
    gaussians = rng.choice(len(model.weights), num_frames, p=model.weights / model.weights.sum())
    noise = rng.normal(size=(num_frames, model.dim, 1))
    feats = model.means[gaussians] + (np.linalg.inv(model.whiteners())[gaussians] @ noise)[:, :, 0]
    return feats, Labels.from_alignment(np.searchsorted(model.offsets, gaussians, "right") - 1)


def dense_component_scores(weights, means, covariances, feats):
    """log(weight * density) from scipy: (T, components)."""
    densities = [
        multivariate_normal(*each).logpdf(feats) for each in zip(means, covariances, strict=True)
    ]
    return np.column_stack(densities) + np.log(weights)


def dense_scores(offsets, *components):
    """Each pdf's log-likelihood from scipy: (T, pdfs)."""
    parts = np.split(dense_component_scores(*components), offsets[1:-1], axis=1)
    return np.column_stack([logsumexp(part, axis=1) for part in parts])


@dataclass
class Toy:
    """A made-up experiment on disk, and what it was made from."""

    truth: SemiTiedModel
    utterances: dict
    alignments: dict
    model: Path
    feats: str
    ali: str

    @property
    def inputs(self):
        """<model> <feats> <posts>"""
        return self.model, self.feats, self.ali


def make_toy(folder, seed=0, num_utterances=12, frames=400, **planted):
    rng = np.random.default_rng(seed)
    truth = planted_model(rng, **planted)
    utterances, alignments = {}, {}
    for number in range(num_utterances):
        feats, labels = sample(rng, truth, frames)
        utterances[f"utt{number:02}"] = feats.astype(np.float32)
        alignments[f"utt{number:02}"] = 2 * labels.pdfs + 1
    return Toy(
        truth,
        utterances,
        alignments,
        write_gmm(folder / "toy.mdl", diagonal_of(truth)),
        write_feats(folder / "feats.ark", utterances),
        write_alignments(folder / "ali.txt", alignments),
    )


def split_feats(toy, folder, num_jobs):
    """The toy's features as the rspecifiers of `num_jobs` jobs."""
    keys = list(toy.utterances)
    return [
        write_feats(
            folder / f"feats.{job}.ark", {key: toy.utterances[key] for key in keys[job::num_jobs]}
        )
        for job in range(num_jobs)
    ]


def same_up_to_row_signs(matrix, reference):
    """The largest difference, once each row has the reference's sign."""
    return np.abs(matrix * np.sign((matrix * reference).sum(axis=1))[:, None] - reference).max()


RECORDING, SPOKEN = DEMO / "recording" / "digits.flac", "SEVEN ONE ONE TWO FOUR ONE"
