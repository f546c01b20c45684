"""The features of an experiment directory, from its files to a list of steps.

CMVN -> [a reduction] -> deltas, or a projection -> [fMLLR] -> [a second projection]

A projection is splicing, then CPDA's mapping if there is one, then a matrix. A reduction is a
matrix that makes wide features, such as an encoder's, narrow enough to be spliced.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.system.files import Contents, encoded, fingerprint, in_parts, words_of
from covtools._src.system.front_ends import FRAME_SHIFT, FRONT_END, FrontEnd
from covtools._src.system.steps import (
    CpdaMapping,
    Deltas,
    FeatureStep,
    LinearMap,
    Normalisation,
    Options,
    SpeakerTransform,
    Splicing,
)


@dataclass(frozen=True)
class ProjectionFiles:
    """What the files of one projection are called."""

    splice_opts: str
    mapping: str
    mapping_opts: str
    matrix: str
    full_matrix: str

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all of the projection's files."""
        return tuple(vars(self).values())


FIRST = ProjectionFiles("splice_opts", "cpda.mat", "cpda_opts", "final.mat", "full.mat")
SECOND = ProjectionFiles(
    "post_splice_opts", "post_cpda.mat", "post_cpda_opts", "post.mat", "post_full.mat"
)
OWN_FMLLR = "own_fmllr"
"""Marks a model that estimates transforms itself, from the "identity" or from those "given"."""
TAKES_FMLLR = "takes_fmllr"
"""Marks a model that was trained on adapted features, though it has no transforms beside it."""
REDUCTION = "reduction.mat"
BEFORE_PROJECTION = (FRONT_END, FRAME_SHIFT, "cmvn_opts", REDUCTION)
"""What a system keeps when it gets another projection."""
FILES = (OWN_FMLLR, TAKES_FMLLR, *BEFORE_PROJECTION, "delta_opts", *FIRST.names, *SECOND.names)


@dataclass(frozen=True)
class Features:
    """The feature files of a directory, by name. Text is held as one clean line."""

    files: Contents
    folder: Path = Path()
    """The directory from which the files were read, which messages name."""

    @classmethod
    def read(cls, folder: Path) -> "Features":
        """Read the feature files of a directory of Kaldi's or of ours."""
        if (folder / "raw_trans.1").is_file():
            raise CovtoolsError(f"{folder} uses fMLLR on the raw MFCCs, which is not supported")
        paths = (folder / name for name in FILES if (folder / name).is_file())
        files: Contents = {
            path.name: path if path.suffix == ".mat" else encoded([" ".join(words_of(path))])
            for path in paths
        }
        return cls(files, folder)

    def text(self, name: str) -> str:
        """The line of a file of options; nothing if there is no such file."""
        content = self.files.get(name, b"")
        assert isinstance(content, bytes)
        return content.decode(errors="surrogateescape").strip()

    def with_text(self, name: str, text: str) -> "Features":
        """A copy with one more file of options."""
        return replace(self, files=self.files | {name: encoded([text])})

    def without(self, *names: str) -> "Features":
        """A copy that lacks the named files."""
        return replace(self, files={n: each for n, each in self.files.items() if n not in names})

    def with_front_end(self, front_end: FrontEnd) -> "Features":
        """A copy with the files that name the front end and its frame shift."""
        return replace(self, files=self.files | front_end.files)

    @property
    def projects_after_fmllr(self) -> bool:
        """Whether the model's features are not the ones that the speakers' transforms give."""
        return SECOND.matrix in self.files

    def _options(self, name: str) -> Options:
        return Options(self.text(name), str(self.folder / name))

    def _path(self, name: str) -> Path:
        path = self.files[name]
        assert isinstance(path, Path)
        return path

    @property
    def normalisation(self) -> list[FeatureStep]:
        """The steps before deltas or splicing."""
        steps: list[FeatureStep] = [Normalisation(self._options("cmvn_opts"))]
        if REDUCTION in self.files:
            steps.append(LinearMap(REDUCTION, self._path(REDUCTION)))
        return steps

    def before_matrix(self, names: ProjectionFiles) -> list[FeatureStep]:
        """The steps that make the input of a projection's matrix."""
        steps: list[FeatureStep] = [Splicing(self._options(names.splice_opts))]
        if names.mapping in self.files:
            options = self._options(names.mapping_opts)
            steps.append(CpdaMapping(names.mapping, self._path(names.mapping), options))
        return steps

    def _projection(self, names: ProjectionFiles) -> list[FeatureStep]:
        if names.matrix not in self.files:
            return []
        return [*self.before_matrix(names), LinearMap(names.matrix, self._path(names.matrix))]

    @property
    def before_fmllr(self) -> list[FeatureStep]:
        """The steps that make the features which a speaker's transform takes."""
        deltas: list[FeatureStep] = [Deltas(self._options("delta_opts"))]
        return self.normalisation + (self._projection(FIRST) or deltas)

    def steps(self, with_fmllr: bool) -> list[FeatureStep]:
        """All steps, from the stored features to the model's."""
        transform = [SpeakerTransform()] * with_fmllr
        return [*self.before_fmllr, *transform, *self._projection(SECOND)]

    @property
    def fingerprint(self) -> str:
        """A hash of all the files."""
        return fingerprint(*(part for n, each in self.files.items() for part in (n.encode(), each)))

    @property
    def fmllr_space(self) -> str:
        """A fingerprint that two directories share if their speakers' transforms can be swapped.

        Its first part, of the matrices' files alone, is all that release 0.3 recorded.
        """
        matrices = (self.files.get(name, b"") for name in (FIRST.mapping, FIRST.matrix))
        steps = encoded(step.fingerprint for step in self.before_fmllr)
        return in_parts(fingerprint(*matrices), fingerprint(steps))

    def first_difference(self, other: "Features") -> str:
        """The name of the first step before fMLLR in which the two differ."""
        pairs = zip(self.before_fmllr, other.before_fmllr, strict=False)
        return next((a.name for a, b in pairs if a.fingerprint != b.fingerprint), "")
