"""A model file, ready to score, align, adapt and rescore as the commands do."""

import os
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.acoustic import adaptation
from covtools._src.acoustic.accumulate import Accumulator
from covtools._src.acoustic.labels import Labels
from covtools._src.acoustic.model import MixtureModel
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.selection import search_scorer
from covtools._src.api import inputs
from covtools._src.api.errors import InputError
from covtools._src.api.fsts import KaldiGraph, KaldiLattice
from covtools._src.corpus.families import state_families
from covtools._src.corpus.fit import (
    FeatureFit,
    best_of_each_frame,
    likelihood_doubt,
    misfit_message,
)
from covtools._src.corpus.fsts import as_graph, as_lattice, check_tree
from covtools._src.errors import CovtoolsError, about, warn
from covtools._src.kaldi.graph_checks import is_of_another_tree
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.phones import phone_starts
from covtools._src.kaldi.textfiles import read_symbols
from covtools._src.kaldi.transition_costs import scaled_costs
from covtools._src.kaldi.writer import Writer
from covtools._src.numerics.arrays import Floats, Ints, slices
from covtools._src.search.alignment import Aligner
from covtools._src.stc.model import SemiTiedModel
from covtools._src.store.describe import describe
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import ModelFile, read_model, write_like


class Phone(NamedTuple):
    """One phone of an alignment, with its times in seconds."""

    phone: int | str
    start: float
    end: float


class AcousticModel:
    """What `load` returns: a Kaldi GMM or any model of ours, with its transition model."""

    def __init__(self, file: ModelFile, speaker: Floats | None = None) -> None:
        self._file, self._speaker = file, speaker

    def __reduce__(self) -> tuple[type, tuple[ModelFile, Floats | None]]:
        return type(self), (self._file, self._speaker)  # without the scorers

    def __repr__(self) -> str:
        whose = "" if self._speaker is None else ", adapted"
        return f"<{self.info['kind']} of {self.num_pdfs} pdfs in {self.dim} dimensions{whose}>"

    @property
    def model(self) -> Any:
        """The parameters, as arrays: what the ``model_`` of an estimator is. They are unadapted."""
        return self._file.model

    @property
    def dim(self) -> int:
        """The dimension of the features."""
        return int(self.model.dim)

    @property
    def num_pdfs(self) -> int:
        """The number of pdfs."""
        return int(self.model.num_pdfs)

    @property
    def info(self) -> dict[str, Any]:
        """The facts that ``cov-info`` prints."""
        return describe(self._file)

    @cached_property
    def _scorer(self) -> Any:
        return search_scorer(self.model, 0, None if self._speaker is None else self._pairs)

    @cached_property
    def _pairs(self) -> PairScorer:
        return adaptation.adapted(PairScorer(self.model), self._speaker)

    @cached_property
    def _adaptive(self) -> PairScorer:
        """A scorer with speaker parameters: the model's, or else those of ``make-adaptive``."""
        if self.model.adaptation:
            return PairScorer(self.model)
        families = state_families(self._file.transitions)
        return PairScorer(adaptation.with_adaptation(self.model, families))

    def _frames(self, feats: ArrayLike) -> Floats:
        frames = inputs.as_numbers(feats, "feats")
        if frames.shape == (0, 0):  # how Kaldi stores an utterance without frames
            frames = frames.reshape(0, self.dim)
        if frames.shape[1:] != (self.dim,):
            raise InputError(f"feats has shape {frames.shape}, not (frames, {self.dim})")
        if np.vdot(frames, frames) >= 1e30:  # the scores are in single precision
            raise InputError("feats has absurd values")
        return frames

    def _nonempty_frames(self, feats: ArrayLike) -> Floats:
        """Check features for the compiled loops, which need at least one frame."""
        frames = self._frames(feats)
        if not len(frames):
            raise InputError("feats has no frames")
        if not self.model.tells_pdfs_apart:
            warn("the states of this model are not trained yet, so every pdf scores the same")
        return frames

    def _check_fit(self, frames: Floats, best_scores: Floats, subject: str = "feats") -> None:
        fit = FeatureFit(self.model)
        fit.add(frames, best_scores)
        if message := fit.warning(subject, "the model"):
            warn(message)

    def log_likelihoods(self, feats: ArrayLike) -> Floats:
        """Score every pdf at every frame, as ``compute-loglikes`` does.

        Parameters
        ----------
        feats : array of shape (frames, dim)
            The features, after every step that the model was trained with.

        Returns
        -------
        ndarray of shape (frames, pdfs)
            The log-likelihoods, unscaled.
        """
        frames = self._frames(feats)
        scores = np.asarray(self._scorer(frames))
        self._check_fit(frames, scores.max(axis=1))
        return scores

    def pdfs(self, transition_ids: ArrayLike) -> Ints:
        """Turn an alignment into pdfs, as ``ali-to-pdf`` does.

        Alignments may be cut or joined. Ids that do not follow the model's HMMs bring a warning.

        Parameters
        ----------
        transition_ids : array of int
            An alignment, from `align` or `read_alignments`.

        Returns
        -------
        ndarray of int
            The pdf of each transition-id.
        """
        ids = inputs.as_array(transition_ids, "transition_ids")
        pdf_of_id = self._file.transitions.pdf_of_id
        if ids.size and (
            ids.dtype.kind not in "iu" or ids.min() < 1 or ids.max() >= len(pdf_of_id)
        ):
            raise InputError(
                f"this model's transition-ids are the integers from 1 to {len(pdf_of_id) - 1}; is "
                "the alignment from another tree?"
            )
        ids = ids.astype(np.intp)
        if is_of_another_tree(ids.ravel(), self._file.transitions):
            warn(
                "the alignment is not a path through this model's HMMs; unless frames were left "
                "out, it comes from another tree (convert-ali converts it) or holds pdfs already"
            )
        return pdf_of_id[ids]

    def phones(
        self,
        transition_ids: ArrayLike,
        names: str | os.PathLike[str] | None = None,
        *,
        frame_shift: float = 0.01,
    ) -> list[Phone]:
        """Turn an alignment into timed phones, as ``ali-to-phones --ctm-output`` does.

        Parameters
        ----------
        transition_ids : array of int
            An alignment, from `align` or `read_alignments`.
        names : str or path, optional
            The file ``phones.txt``. Without it, a phone is given by its number.
        frame_shift : float
            The seconds from one frame to the next.

        Returns
        -------
        list of Phone
            The (phone, start, end) of each, with times in seconds.
        """
        inputs.check_number("frame_shift", frame_shift, 1e-9)
        if self.pdfs(transition_ids).ndim != 1:
            raise InputError("an alignment is a vector, with a transition-id for each frame")
        ids, transitions = np.asarray(transition_ids, np.intp), self._file.transitions
        starts = phone_starts(transitions, ids)
        phones = transitions.phone_of_id[ids[starts]].tolist()
        if names is not None:
            symbols = read_symbols(os.fspath(names))
            if missing := set(phones) - symbols.keys():
                raise InputError(f"{names} has no phone {min(missing)}; is it of another model?")
            phones = [symbols[phone] for phone in phones]
        times = (np.append(starts, len(ids)) * frame_shift).round(9).tolist()
        return list(map(Phone, phones, times, times[1:]))

    def align(
        self,
        feats: ArrayLike,
        graph: KaldiGraph,
        *,
        beam: float = 10.0,
        retry_beam: float = 40.0,
        acoustic_scale: float = 0.1,
        transition_scale: float = 1.0,
        self_loop_scale: float = 0.1,
    ) -> Ints:
        """Find the best path of an utterance through its graph, as ``align-graphs`` does.

        Where that command leaves an utterance out, this raises a `CovtoolsError` that says why.

        Parameters
        ----------
        feats : array of shape (frames, dim)
            The features, after every step that the model was trained with.
        graph : KaldiGraph
            The utterance's training graph, from `read_graphs`.
        beam, retry_beam : float
            The beam of the search, and that of a second try if the first finds no path.
        acoustic_scale, transition_scale, self_loop_scale : float
            The factors on the log-likelihoods, on the costs of transitions, and on the cost of
            staying in a state.

        Returns
        -------
        ndarray of int
            A transition-id for each frame.
        """
        inputs.check_number("beam", beam)
        inputs.check_number("retry_beam", retry_beam)
        inputs.check_number("acoustic_scale", acoustic_scale)
        inputs.check_number("transition_scale", transition_scale)
        inputs.check_number("self_loop_scale", self_loop_scale)
        if not isinstance(graph, KaldiGraph):
            raise InputError(f"graph must come from read_graphs, not be a {type(graph).__name__}")
        transitions, beams = self._file.transitions, (beam, retry_beam)[: 1 + (retry_beam > beam)]
        costs = scaled_costs(transitions, transition_scale, self_loop_scale)
        aligner = Aligner(transitions.pdf_of_id, costs, acoustic_scale, beams)
        with about(graph._place):
            frames, searched = self._nonempty_frames(feats), as_graph(graph._fst)
            check_tree(graph._fst, transitions)
            path = aligner(self._pairs, frames, searched)
            if not len(path.ids):
                raise CovtoolsError(searched.why_no_path(len(frames), beams[-1]))
        warn_of_misfit(
            f"{graph._place}: feats", "the model", self.model, path.log_likelihood, len(frames)
        )
        return path.ids

    def rescore(self, lattice: KaldiLattice, feats: ArrayLike) -> KaldiLattice:
        """Give a lattice this model's acoustic costs, as ``rescore-lattices`` does.

        Parameters
        ----------
        lattice : KaldiLattice
            One from `read_lattices`, made with a model on the same tree.
        feats : array of shape (frames, dim)
            The features, after every step that the model was trained with.

        Returns
        -------
        KaldiLattice
            A copy with the new costs.
        """
        if not isinstance(lattice, KaldiLattice):
            raise InputError(
                f"lattice must come from read_lattices, not be a {type(lattice).__name__}"
            )
        with about(lattice._place):
            fst, frames = lattice._fst, self._nonempty_frames(feats)
            live = as_lattice(fst, self._file.transitions, len(frames))
        of_pairs = self._pairs(frames, live.frames, live.pdfs)
        self._check_fit(
            frames, best_of_each_frame(live.frames, of_pairs), f"{lattice._place}: feats"
        )
        scores = live.arc_scores(of_pairs)
        words = np.frombuffer(fst.with_scores(live.arcs, scores), "<i4", offset=len(fst.header))
        return KaldiLattice(replace(fst, words=words), lattice._place)

    def adapt(
        self,
        feats: ArrayLike,
        pdfs: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        min_count: float = adaptation.MIN_COUNT,
    ) -> "AcousticModel":
        """Adapt the model to the speaker of some frames, as ``est-offsets`` does.

        It starts from the unadapted model, which stays as it is. One without speaker parameters
        gets those of ``make-adaptive``.

        Parameters
        ----------
        feats : array of shape (frames, dim)
            The features, after every step that the model was trained with.
        pdfs : array of int
            The pdf of each frame, which the method `pdfs` finds from an alignment.
        sample_weight : array of shape (frames,), optional
            The weight of each frame, by default 1.
        min_count : float
            A speaker with fewer frames than this stays unadapted.

        Returns
        -------
        AcousticModel
            The model for this speaker.
        """
        inputs.check_number("min_count", min_count)
        frames, labels = self._nonempty_frames(feats), inputs.as_array(pdfs, "pdfs")
        scorer = self._adaptive
        is_pdfs = labels.shape == (len(frames),) and labels.dtype.kind in "iu"
        if not is_pdfs or labels.min() < 0 or labels.max() >= self.num_pdfs:
            raise InputError(
                f"pdfs must hold an integer from 0 to {self.num_pdfs - 1} for each of the "
                f"{len(frames)} frames; model.pdfs(alignment) gives them"
            )
        weights = inputs.as_weights(sample_weight, len(frames))
        accumulator = Accumulator(scorer.model, scatters=False)
        for part in slices(len(frames), 1 << 14):
            own = Labels(np.arange(part.stop - part.start), labels[part], weights[part])
            accumulator.add(frames[part], own, scorer=scorer)
        stats = accumulator.stats()
        warn_of_misfit("feats", "the model", self.model, stats.log_likelihood, stats.count)
        if (count := weights.sum()) < min_count:
            warn(f"the model stays unadapted: {count:g} frames are under min_count={min_count:g}")
            return self if self._speaker is None else AcousticModel(self._file)
        speaker, _ = adaptation.estimate_offsets(scorer, stats, min_count=0)
        return AcousticModel(replace(self._file, model=scorer.model), speaker)

    def save(self, wxfilename: str | os.PathLike[str], *, binary: bool = True) -> None:
        """Write the model in the format that it came in; an adapted one, with its means moved.

        Parameters
        ----------
        wxfilename : str or path
            A file, which appears only once it is whole; ``-`` for standard output; or ``|
            command``.
        binary : bool
            Whether to write Kaldi's binary form, or else its text form.
        """
        model = self.model
        if self._speaker is not None:
            if not isinstance(model, SemiTiedModel):
                raise InputError(
                    "a file of this kind of model cannot hold a speaker's means; pickle it, or "
                    "use est-offsets and --offsets"
                )
            moves = adaptation.mean_moves(model, model.means, self._speaker)
            model = replace(model, means=model.means + moves, adaptation=None)
        with Outputs() as outputs:
            output = open_guarded(outputs, os.fspath(wxfilename), "model")
            write_like(Writer(output, binary), self._file, model)


def load(rxfilename: str | os.PathLike[str]) -> AcousticModel:
    """Read a Kaldi GMM or any acoustic model that covtools has written.

    Parameters
    ----------
    rxfilename : str or path
        A file, which may be gzipped; ``file:offset``; ``-`` for standard input; or ``command |``.

    Returns
    -------
    AcousticModel
        The model with its transitions, ready to score, align, adapt and rescore.
    """
    if os.path.isdir(name := os.fspath(rxfilename)):
        raise CovtoolsError(
            f"{name} is a directory: load its final.mdl for one acoustic model, or give the whole "
            "system to covtools.pack and the result to covtools.Recognizer"
        )
    if name.endswith(".zip"):
        raise CovtoolsError(f"{name}: a packed model is opened by covtools.Recognizer")
    return AcousticModel(read_model(name))


def warn_of_misfit(
    feats: str, name: str, model: MixtureModel, log_likelihood: float, frames: float
) -> None:
    """Warn, as the commands do, if labelled frames are far less likely than the model's own."""
    if doubt := likelihood_doubt(model, log_likelihood, frames):
        warn(misfit_message(feats, name, doubt, labelled=True))


def checked_gmm(gmm: Any, dim: int | None = None) -> SemiTiedModel:
    """The Gaussians of an estimator's parameter `gmm`, for data of `dim` columns."""
    if not isinstance(gmm, AcousticModel) or not isinstance(gmm.model, SemiTiedModel):
        raise InputError(f"gmm must be a GMM or a semi-tied model from covtools.load, not {gmm!r}")
    if gmm._speaker is not None:
        raise InputError("gmm must be unadapted; save the adapted model and load it to use that")
    if dim not in (None, gmm.dim):
        raise InputError(f"X has {dim} features, but gmm has dimension {gmm.dim}")
    return gmm.model
