"""A packed model, read into memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path

import numpy as np

from covtools._src.acoustic.mixtures import MixtureScorer
from covtools._src.acoustic.model import MixtureModel
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.selection import search_scorer
from covtools._src.corpus.fsts import id_map
from covtools._src.errors import CovtoolsError
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.encoder_file import encoder_from_onnx
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.kaldi.graphs import read_word_graph_arrays
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.trees import parse_tree
from covtools._src.language.orthography import Orthography
from covtools._src.numerics.arrays import Floats
from covtools._src.recognizer.archive import unpacked
from covtools._src.recognizer.boundary_file import read_boundaries
from covtools._src.recognizer.lexicon import Lexicon
from covtools._src.recognizer.manifest import Manifest
from covtools._src.search.generation import WordGraph
from covtools._src.store.models import read_model
from covtools._src.system import passes
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.ensembles import ENSEMBLE, read_members
from covtools._src.system.features import SECOND, Features
from covtools._src.system.files import need, words_of
from covtools._src.system.steps import FeatureStep, Speaker

SYSTEM, LANG, GRAPH, ENCODER = "system", "lang", "HCLG.fst", "encoder.onnx"
"""These are the folders and files of the archive, besides its manifest."""
PRIOR = "cmvn_prior.mat"
_WIDEST_FEATURES = 1 << 15


def apply_steps(steps: Sequence[FeatureStep], frames: Floats, speaker: Speaker) -> Floats:
    """Pass one utterance's frames through some steps."""
    return reduce(lambda x, step: step.apply(x, speaker), steps, frames).astype(
        np.float32, copy=False
    )


@dataclass(eq=False)
class ModelWithSteps:
    """An acoustic model, with the steps that make its features and the factor on its scores."""

    model: MixtureModel
    normalisation: int
    """Which of `PackedModel.normalisations` comes before `steps`."""
    steps: list[FeatureStep]
    scale: float
    select: int

    @cached_property
    def pairs(self) -> PairScorer:
        """This scores the pdfs of lattices and alignments."""
        return PairScorer(self.model)

    @cached_property
    def dense(self) -> MixtureScorer:
        """This scores every pdf, for a search."""
        return search_scorer(self.model, self.select, self.pairs)


class PackedModel:
    """Everything in an archive, checked. Nothing refers to its files once this is made."""

    def __init__(
        self, manifest: Manifest, folder: Path, front_end: Mfcc | Encoder | None = None
    ) -> None:
        self.manifest, self.front_end = manifest, front_end or _front_end(manifest, folder)
        self.prior_statistics = _prior_statistics(folder / PRIOR, self.front_end.dim)
        """Kaldi's CMVN statistics, with which those of every speaker start."""
        self.orthography = Orthography.from_dict(manifest.spelling or {})
        self.normalisations: list[list[FeatureStep]] = []
        """The first steps of the models' features. Models share those that are alike."""
        self._fingerprints: list[list[str]] = []
        system = ModelDirectory(folder / SYSTEM)
        names = words_of(system.folder / ENSEMBLE)[::2] if system.has(ENSEMBLE) else []
        if not all(name == "." or name.isalnum() for name in names):
            raise CovtoolsError(f"{system.folder / ENSEMBLE} names a folder outside the model")
        members = read_members(system)
        self.transitions = system.transitions
        self.tree = read_object(str(system.folder / "tree"), parse_tree)
        self.lexicon = Lexicon(folder / LANG, np.unique(self.transitions.tuples[:, 0]).tolist())
        self.graph = self._read_graph(folder / GRAPH)
        self.boundaries = read_boundaries(folder)

        finds = system.has_fmllr and system.own_fmllr != "identity"
        if finds and not system.can_find_transforms:
            raise CovtoolsError("the system takes fMLLR transforms, and has no model to find them")
        self.passes_before, self.passes_after = passes.passes_of(
            system, members, finds_transforms=finds, fmllr=bool(system.own_fmllr)
        )
        self.transform_min_count = passes.transform_min_count(finds)
        self.main = self._with_own_steps(system, system.score_scale)
        self.members = [
            self.main if each.system is system else self._with_own_steps(each.system)
            for each in members
        ]
        self.member_scales = [float(each.scale) for each in members]
        self.unadapted = self.estimator = self.main
        if finds:
            self.unadapted = self._before_projection(system, system.unadapted_model, False)
        if system.has_fmllr and system.features.projects_after_fmllr:
            self.estimator = self._before_projection(system, system.transform_estimator, True)

    def _with_steps(
        self, path: Path, model: MixtureModel, features: Features, adapted: bool, scale: float = 1
    ) -> ModelWithSteps:
        """Check that the steps lead from the front end to the model, which reads their files."""
        steps, count = features.steps(adapted), len(features.normalisation)
        width = self.front_end.dim
        for step in steps:
            if (width := step.width(width)) > _WIDEST_FEATURES:
                raise CovtoolsError(f"{path}: {step.name} makes features of dimension {width}")
        if width != model.dim:
            raise CovtoolsError(
                f"{path} has dimension {model.dim}, but its steps make {width} of the front end's "
                f"{self.front_end.dim}"
            )
        if (fingerprints := [step.fingerprint for step in steps[:count]]) not in self._fingerprints:
            self._fingerprints.append(fingerprints)
            self.normalisations.append(steps[:count])
        shared = self._fingerprints.index(fingerprints)
        return ModelWithSteps(model, shared, steps[count:], scale, self.manifest.select)

    def _with_own_steps(self, system: ModelDirectory, scale: float = 1) -> ModelWithSteps:
        self._check_tree(system.model, system.transitions.tuples)
        return self._with_steps(
            system.model, system.mixtures, system.features, system.has_fmllr, scale
        )

    def _before_projection(
        self, system: ModelDirectory, path: Path | None, adapted: bool
    ) -> ModelWithSteps:
        if path is None:
            raise CovtoolsError("the system has no model against which to estimate transforms")
        file = read_model(str(path))
        self._check_tree(path, file.transitions.tuples)
        return self._with_steps(path, file.model, system.features.without(*SECOND.names), adapted)

    def _check_tree(self, path: Path, tuples: np.ndarray) -> None:
        if not np.array_equal(tuples, self.transitions.tuples):
            raise CovtoolsError(f"{path} is on another tree than the system")

    def _read_graph(self, path: Path) -> WordGraph:
        start, finals, arcs = read_word_graph_arrays(str(path), self.transitions)
        if unknown := set(np.unique(arcs[2][arcs[2] > 0]).tolist()) - self.lexicon.words.keys():
            raise CovtoolsError(f"{path}: words.txt has no word with its id {min(unknown)}")
        return WordGraph(id_map(self.transitions), start, finals, arcs)


def _prior_statistics(path: Path, dim: int) -> Floats:
    if not path.is_file():
        return np.zeros((2, dim + 1))
    found = read_object(str(path), read_matrix).astype(np.float64)
    if found.shape != (2, dim + 1) or not np.isfinite(found).all() or found[0, -1] < 0:
        raise CovtoolsError(f"{path}: expected CMVN statistics of dimension {dim}")
    return found


def _front_end(manifest: Manifest, folder: Path) -> Mfcc | Encoder:
    if manifest.mfcc is not None:
        return Mfcc.from_options(manifest.mfcc)
    need(path := folder / ENCODER)
    # Pieces of speech are shared among the threads, so the network takes one for each.
    return encoder_from_onnx(path, ENCODER, num_threads=1)


def read_packed_model(path: str, name: str | None = None) -> PackedModel:
    """Open an archive, which errors will call `name`."""
    with unpacked(path, name or path) as (manifest, folder):
        return PackedModel(manifest, folder)
