"""What every plan has, and the parts that most of them share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from covtools._src.errors import warn
from covtools._src.experiment.data import Data, SomeUtterances, Split
from covtools._src.experiment.record import Input, system_inputs
from covtools._src.experiment.settings import Settings, option
from covtools._src.experiment.tables import Transforms
from covtools._src.experiment.workspace import Workspace
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.features import REDUCTION, Features
from covtools._src.system.files import (
    Contents,
    encoded,
    fingerprint,
    need,
    num_jobs,
    one_word,
    table_fingerprint,
)
from covtools._src.system.steps import FeatureStep, Places, Stored, pipeline_of

Variables = Mapping[str, object]
"""Shell variables. A list is an array."""

DEFAULT_JOBS = 4
NEVER_BINDING = ("cmd", "config", "stage", "cleanup", "num_threads", "fan_in", "reuse")
_UNPRUNED_STATES = 10_000_000
"""How many states, over all frames, a job's decoder may hold before it prunes: about 300 MB."""
_KALDI_PRUNE_INTERVAL = 25
_LONGEST_INTERVAL = 3000
"""The decoder prunes at least this often, since a frame makes many more states than stay active."""


@dataclass(frozen=True)
class Iterations:
    """What a training stage does in which iteration. They count from 1; step 0 prepares."""

    count: int
    model_lag: int = 0
    """1 names each model after the iteration that made it, and 0 after the one that reads it."""
    realign: tuple[int, ...] = ()
    adapt: tuple[int, ...] = ()
    """Where ``--adapt`` and ``--fmllr`` estimate the speakers' parameters."""


@dataclass
class Plan:
    """What a stage is to do. A function of ``plans/`` fills it in for `lifecycle.begin`."""

    settings: Settings
    kind: str
    work: Workspace
    pid: int
    is_nested: bool = False
    """Whether another stage has called this one."""
    has_base: bool = False
    """Whether a first system has been trained on features that are not the source's."""
    nj: int = 1
    variables: dict[str, object] = field(default_factory=dict)
    files: Contents = field(default_factory=dict)
    """The files with which the result starts."""
    job_files: Contents = field(default_factory=dict)
    """The files of the jobs' data directories, which the shell finds under ``$sdata``."""
    caches: dict[Path, str] = field(default_factory=dict)
    """The pipelines whose output is stored before any other job runs, by where it goes."""
    inputs: dict[str, Input] = field(default_factory=dict)
    sources: list[Path] = field(default_factory=list)
    """Directories that the output must not be."""
    depends: dict[str, tuple[int, str]] = field(default_factory=dict)
    """For each option and input that a rerun must repeat: the first step to use it, its value."""
    last_step: int = 0
    schedule: Iterations | None = None
    takes_stage: bool = True
    """Whether ``--stage`` names a step."""
    carried: str = ""
    """If this pattern is given, a resumed run keeps only what matches, and rewrites `files`."""
    needed_to_resume: tuple[str, ...] = ()
    has_work: bool = True
    guard: Path | None = None
    """The folder that a stage locks if it has no work of its own, and only calls other stages."""

    @property
    def scratch(self) -> Path:
        """The folder in which jobs write, which the shell calls ``$scratch``."""
        return self.work.scratch(self.pid)

    @property
    def job_data(self) -> str:
        """The data directory of job JOB."""
        return f"{self.work.data}/JOB"

    def _earlier_jobs(self) -> int | None:
        record, stage = self.work.record, self.settings.stage
        if not self.takes_stage or stage == 0:
            return None
        if record and self.work.step and "nj" in record.options:
            return int(record.options["nj"])
        home = self.work.home
        return num_jobs(home) if stage and (home / "num_jobs").is_file() else None

    def split(self, folder: Path, default_jobs: int, lang: Path | None = None) -> Split[Data]:
        """Cut a data directory into jobs. With `lang`, each gets its transcripts as ids."""
        data = Data(folder)
        data.check_archives()
        split = self.cut_into_jobs(data, default_jobs)
        if lang:
            self.job_files |= (files := split.files(data.transcripts(lang)))
            self.inputs["transcripts"] = Input(
                str(folder / "text"), fingerprint(files["all/text.int"])
            )
        return split

    def cut_into_jobs(self, data: SomeUtterances, default_jobs: int) -> Split[SomeUtterances]:
        """Give each job whole speakers, and a data directory of its own."""
        folder, chosen = data.folder, min(self._earlier_jobs() or default_jobs, len(data.speakers))
        self.nj = int(self.settings["nj"] or chosen)
        split = data.split(self.nj)
        self.job_files |= split.files()
        self.files["num_jobs"] = encoded([str(self.nj)])
        self.inputs["data"] = data.as_input
        cut = fingerprint(encoded(map(" ".join, split.speakers)))
        self.inputs["cut"] = Input(str(folder / f"split{self.nj}"), cut)
        self.sources.append(folder)
        self.variables["data"] = folder
        return split

    def normalisation(self, features: Features) -> list[FeatureStep]:
        """The first steps of `features`. Wide features are read once, and then from a cache."""
        steps = features.normalisation
        if not isinstance(reduction := features.files.get(REDUCTION), Path):
            return steps
        return [self.stored(pipeline_of(steps, Places(reduction.parent, self.job_data)), steps)]

    def stored(self, pipeline: str, steps: list[FeatureStep]) -> Stored:
        """Have the pipeline of some steps run once, before any other job."""
        path = self.work.cache / fingerprint(encoded(step.fingerprint for step in steps))
        self.caches.setdefault(path, pipeline)
        return Stored(path)

    def pipeline(self, features: Features, folder: Path, transforms: str | None) -> str:
        """Shell text that writes a model's features for job JOB, with the files in `folder`.

        `transforms` is an rxfilename, if the speakers have any.
        """
        later = features.steps(bool(transforms))[len(features.normalisation) :]
        places = Places(folder, self.job_data, transforms)
        return pipeline_of(self.normalisation(features) + later, places)

    def use_file(self, name: str, path: Path, *companions: Path) -> None:
        """Record a file as the input `name`. Its fingerprint also covers the `companions`."""
        need(path, *companions)
        self.inputs[name] = Input(str(path), fingerprint(path, *companions))

    def use_words(self, lang: Path) -> Input:
        """Take the word table of a lang or graph directory."""
        table = lang / "words.txt"
        self.inputs["words"] = Input(str(table), table_fingerprint(table))
        self.sources.append(lang)
        self.variables["lang"] = lang
        return self.inputs["words"]

    def use_phones(self, lang: Path, *names: str) -> None:
        """Set a variable for each list of phones, such as ``silence``."""
        for name in names:
            path = lang / "phones" / f"{name}.csl"
            self.variables[name] = one_word(path, "[0-9]+(:[0-9]+)*", "phone ids such as 1:2:3")

    def use_lexicon(self, lang: Path, system: ModelDirectory) -> None:
        """Take a lang directory, to make graphs with the system's tree."""
        need(system.folder / "tree", lang / "phones.txt", lang / "L.fst")
        need(lang / "phones" / "disambig.int")
        system.check_phones(lang)
        self.use_words(lang)
        self.use_phones(lang, "silence", "optional_silence")
        self.inputs |= system_inputs(system)
        self.use_file("lexicon", lang / "L.fst")
        self.files["phones.txt"] = lang / "phones.txt"
        self.sources.append(system.folder)

    def use_decoder(self, usual: str = "kaldi") -> None:
        """Sets ``decoder``: a program, with the options of the search. ``--search`` says whose.

        Kaldi's prunes as seldom as memory allows, which gives the same lattices sooner.
        """
        settings = self.settings
        whose = settings.choice("search", "kaldi", "covtools") if settings["search"] else usual
        words = [f"--acoustic-scale={settings['acwt']}"]
        words += [
            f"{option(name)}={settings[name]}" for name in ("beam", "lattice_beam", "max_active")
        ]
        program = "generate-lattices"
        if whose == "kaldi":
            threads = int(settings["num_threads"] or 1)
            frames = _UNPRUNED_STATES // (int(settings["max_active"]) * threads)
            program = "latgen-faster-mapped" + f"-parallel --num-threads={threads}" * (threads > 1)
            interval = min(max(frames, _KALDI_PRUNE_INTERVAL), _LONGEST_INTERVAL)
            words += [f"--prune-interval={interval}"]
        self.variables["decoder"] = " ".join([program, *words])

    def use_transforms(self, transforms: Transforms, split: Split, inside: str = "") -> str:
        """Put ``trans.JOB`` into the result, or a folder `inside` it. Returns that name."""
        self.files |= {inside + name: each for name, each in transforms.files(split).items()}
        self.inputs |= transforms.inputs
        return f"{self.work.result}/{inside}trans.JOB"

    def given_transforms(self, system: ModelDirectory) -> Transforms | None:
        """The speakers' transforms that ``--transform-dir`` names, if it was given."""
        if not (folder := self.settings.path("transform_dir")):
            return None
        transforms = Transforms(folder, system)
        if not system.has_fmllr:
            warn(
                f"--transform-dir: the model in {system.folder} was trained without fMLLR, so the "
                f"transforms in {folder} suit it only if they were estimated against it"
            )
        return transforms

    def bind_jobs(self) -> None:
        """Require a resumed run to have the same number of jobs."""
        self.depends["--nj"] = (0, str(self.nj))

    def bind_inputs(self, *names: str) -> None:
        """Require a resumed run to have the same inputs: the named ones, or by default all."""
        for name in names or self.inputs:
            if name in self.inputs:
                self.depends[name] = (0, self.inputs[name].fingerprint)

    def bind_everything(self, free: Collection[str] = (), later: Collection[str] = ()) -> None:
        """Require a resumed run to repeat the inputs, and the options that are not `free`.

        Step 0 does not use the `later` ones.
        """
        self.bind_jobs()
        for name, value in self.settings.values.items():
            if name not in (*NEVER_BINDING, "nj", *free):
                is_path = name in ("transform_dir", "denlat_dir") and value
                text = str(Path(value)) if is_path else value
                self.depends[option(name)] = (int(name in later), text)
        self.bind_inputs()
