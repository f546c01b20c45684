"""The training stages: ``<data> <lang> <ali-dir> <exp-dir>``."""

import math
from collections.abc import Iterable
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.data import Data, Split
from covtools._src.experiment.fit import check_data, check_lattices, why_data_does_not_fit
from covtools._src.experiment.plans.first_pass import plan_first_pass
from covtools._src.experiment.plans.plan import Iterations, Plan, Variables
from covtools._src.experiment.tables import Alignments, Transforms
from covtools._src.experiment.topologies import LONG_FRAME, topology_text
from covtools._src.kaldi.gmm import read_ubm
from covtools._src.kaldi.inputs import read_object
from covtools._src.system.directory import GMM, SCORE_SCALE, ModelDirectory
from covtools._src.system.ensembles import warn_of_unused_members
from covtools._src.system.features import OWN_FMLLR
from covtools._src.system.files import need, parts_of
from covtools._src.system.steps import Places

_ALIGNMENT_OPTIONS = ("beam", "retry_beam", "scale_opts", "boost_silence")
_ITERATION_OPTIONS = (
    *_ALIGNMENT_OPTIONS,
    *("stc_opts", "rsc_opts", "mfa_opts", "mmi_opts", "adapt_opts", "boost", "pool"),
    *("classes", "num_classes", "method", "smoothing"),
)
_MOST_STORED_BYTES = 1 << 30

BASE = "base"
"""The folder, in the output, of the first system on features that are not the source's."""


class NeedsBase(Exception):
    """The stage must run ``train_gmm.sh`` first, and then ask for its plan again."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables


def _why_only_alignments_serve(
    source: ModelDirectory, data: Data, alignments: Alignments
) -> str | None:
    if cause := why_data_does_not_fit(source, data):
        return cause
    if not alignments.fit_the_frames and alignments.ratio:
        return f"the frames of {data.folder} are not those that {source.folder} has aligned"
    return None


class TrainingPlan:
    """What a training stage takes from ``<ali-dir>``, and its iterations.

    With `any_features`, the stage itself takes nothing but the alignments.
    """

    def __init__(
        self,
        plan: Plan,
        count: int,
        realign: Iterable[int] = (),
        *,
        any_features: bool = False,
    ) -> None:
        self.plan, self.count = plan, count
        data, self.lang, alidir, _ = plan.settings.arguments
        self.realign = tuple(each for each in realign if each <= count)
        if plan.has_base:
            plan.sources.append(alidir)
            alidir = plan.work.home / BASE
        self.source = ModelDirectory(alidir)
        plan.use_lexicon(self.lang, self.source)
        jobs = len(parts_of(alidir, "ali.JOB.gz"))
        self.split: Split = plan.split(data, jobs, self.lang if self.realign else None)
        alignments = Alignments(self.source, self.split.data)
        may_ask = not (plan.has_base or any_features or self.source.has_unused_projection)
        if may_ask and (
            cause := _why_only_alignments_serve(self.source, self.split.data, alignments)
        ):
            arguments = ["--nj", plan.nj, data, self.lang, alidir, plan.work.home / BASE]
            raise NeedsBase({"base_cause": cause, "base_arguments": arguments})
        if any_features:
            self.ratio = alignments.ratio
        else:
            check_data(self.source, self.split.data)
        self.frames = alignments.frames
        self.aligned_speakers = [
            name
            for name, keys in self.split.data.speakers.items()
            if any(k in alignments for k in keys)
        ]
        plan.files |= alignments.files(self.split) | {"tree": alidir / "tree"}
        plan.inputs["alignments"] = alignments.as_input
        plan.variables["alidir"] = alidir
        if not self.realign:
            plan.settings.idle("when no iteration realigns", *_ALIGNMENT_OPTIONS)
        if "realign_iters" in plan.settings.given and len(self.realign) < len(
            plan.settings.counts("realign_iters")
        ):
            plan.settings.idle(f"beyond the last iteration, {count}", "realign_iters")

    @property
    def seconds(self) -> float:
        """The length of the aligned speech."""
        return self.frames * self.source.front_end.frame_shift

    @property
    def has_same_rate(self) -> bool:
        """With `any_features`, whether the data's frames are as far apart as the source's."""
        return abs((self.ratio or 1) - 1) < 0.05

    @property
    def usual_num_leaves(self) -> int:
        """A tree gets 4,000 leaves for four hours of speech, in proportion to its square root."""
        return min(round(34.4 * self.seconds**0.5), 10000)

    def use_tree_building(self, topology: bytes | Path, *, is_new: bool = True) -> None:
        """Set the variables of ``lib/tree.sh``."""
        plan, (width, centre) = self.plan, self.source.context
        if is_new:
            lists = ("sets.int", "roots.int", "extra_questions.int")
            need(*(self.lang / "phones" / name for name in lists))
            # As in Kaldi's recipes, the tree that follows a monophone system is of triphones.
            width, centre = (width, centre) if width > 1 else (3, 1)
        else:
            plan.settings.idle("unless a new tree is built", "tree_opts")
        if isinstance(topology, Path):
            need(topology)
        plan.use_phones(self.lang, "context_indep")
        plan.job_files["topo"] = topology
        plan.variables["topology"] = plan.work.data / "topo"
        plan.variables["context_opts"] = f"--context-width={width} --central-position={centre}"

    def need_gmm(self, *, behind_mfa: bool = False) -> Path:
        """The source's GMM. `behind_mfa` accepts the one that an MFA started from."""
        gmm = self.source.gmm
        if gmm is None or not (self.source.is_gmm or behind_mfa):
            raise CovtoolsError(
                f"{self.source.model} is {self.source.noun}, and this stage starts from a GMM"
            )
        return gmm

    def source_transforms(self) -> Transforms | None:
        """The speakers' transforms with which the alignments were made."""
        return Transforms(self.source.folder, self.source) if self.source.has_fmllr else None

    def keep_features(self, *, may_store: bool = True) -> None:
        """Train on the source's features.

        If they are few and stay as they are, they are stored for the stage's many passes, since
        the pipeline of Kaldi's programs would take a fifth of each.
        """
        plan, features, transforms = self.plan, self.source.features, self.source_transforms()
        if plan.settings.flag("fmllr"):
            self.source.check_can_estimate_fmllr("leave out --fmllr")
            if not self.source.own_fmllr:
                features = features.with_text(OWN_FMLLR, "given" if transforms else "identity")
            transforms = transforms or Transforms(None, self.source)
        table = plan.use_transforms(transforms, self.split) if transforms else None
        plan.files |= features.with_front_end(self.split.data.front_end).files
        pipeline = plan.pipeline(features, plan.work.result, table)
        is_small = 4 * self.frames * self.source.dim <= _MOST_STORED_BYTES
        if may_store and is_small and not plan.settings.flag("fmllr"):
            stored = plan.stored(pipeline, features.steps(bool(table)))
            pipeline = stored.command(Places(plan.work.result, plan.job_data))
        plan.variables["features"] = pipeline
        if self.source.has(SCORE_SCALE):
            plan.files[SCORE_SCALE] = self.source.folder / SCORE_SCALE

    def use_lattices(self) -> None:
        """Take those of ``--denlat-dir``, or have the stage make them."""
        plan, given = self.plan, self.plan.settings.path("denlat_dir")
        if given:
            plan.inputs["lattices"] = check_lattices(given, self.source, plan.inputs["words"])
            plan.sources.append(given)
            plan.settings.idle("with --denlat-dir", "denlat_opts")
        folder = given or plan.work.home / "denlats"
        plan.variables |= {"denlat_dir": folder, "make_denlats": not given}

    def iterate(self, *, first_adapted: int = 1, adaptive: bool = False, lag: int = 0) -> None:
        """Fix the schedule, last of all. `adaptive` says that the first model has speakers."""
        plan, settings = self.plan, self.plan.settings
        adapt, fmllr = settings.flag("adapt"), settings.flag("fmllr")
        due: tuple[int, ...] = ()
        if adapt or fmllr:
            later = (each for each in self.realign if each > first_adapted)
            due = (min(first_adapted, self.count), *later)
        if adapt and not adaptive:
            settings.passed_to("make-adaptive", "adapt_opts")
        else:
            reason = "on a model that has speaker parameters" if adapt else "without --adapt true"
            settings.idle(reason, "adapt_opts")
        offsets = tuple(sorted({1, *due})) if adaptive else due if adapt else ()
        plan.schedule = Iterations(self.count, lag, self.realign, due)
        plan.last_step = self.count + 1
        plan_first_pass(plan, self.source, self.frames)
        lists = {
            "realign_iters": self.realign,
            "fmllr_iters": due if fmllr else (),
            "adaptive_iters": due[:1] if adapt and not adaptive else (),
            "offset_iters": offsets,
        }
        plan.variables |= {name: " ".join(map(str, each)) for name, each in lists.items()}
        plan.variables |= {"last_iter": self.count, "model_lag": lag}
        plan.variables = {"until_settled": False, "kept_model": ""} | plan.variables
        plan.bind_everything(free=("num_iters", "realign_iters"), later=_ITERATION_OPTIONS)
        if "transcripts" in plan.depends:  # only a run that realigns has read them
            plan.depends["transcripts"] = (self.realign[0], plan.depends["transcripts"][1])
        for each in self.realign:
            plan.depends[f"a realignment in iteration {each} (--realign-iters)"] = (each, "yes")
        for each in due:
            plan.depends[f"adaptation in iteration {each} (--num-iters)"] = (each, "yes")


def later_realignments(plan: Plan) -> list[int]:
    """Read ``--realign-iters`` for a stage whose first iteration has no model of its own yet."""
    if 1 in (realign := plan.settings.counts("realign_iters")):
        raise CovtoolsError("--realign-iters: iteration 1 has no model to align with")
    return realign


def plan_training(plan: Plan) -> None:
    """Plan any stage that goes on from the source's model, on its features."""
    training = TrainingPlan(
        plan, plan.settings.count("num_iters", 1), plan.settings.counts("realign_iters")
    )
    training.keep_features(may_store=False)  # a user's own stage may change them as it goes
    warn_of_unused_members(training.source)
    plan.files["1.mdl"] = training.source.model
    training.iterate(adaptive=training.source.is_adaptive)


def _mfa_gigabytes(num_pdfs: int, num_analyzers: int, dim: int) -> int:
    """What an iteration's jobs ask for, or 0 if a gigabyte will do.

    At first every state has a component at every analyzer, and acc-mfa takes about 36 bytes for
    each number in their means.
    """
    needed = 0.5 + 40 * num_pdfs * num_analyzers * dim / 2**30
    return math.ceil(needed) if needed > 1 else 0


def plan_mfa(plan: Plan) -> None:
    """Sets ``start_opts`` for init-mfa, ``pool``, ``gigabytes`` and ``num_background_iters``."""
    settings = plan.settings
    residual = settings.passed_to("est-mfa", "mfa_opts").get("residual_start")
    if "num_background_iters" in settings.passed_to("init-mfa", "init_opts"):
        raise CovtoolsError("--init-opts: give --num-background-iters to the stage, which counts")
    background = int(settings["num_background_iters"] or (4 if residual else 0))
    if residual and not background:
        warn("--residual-start in --mfa-opts has no effect with --num-background-iters 0")
    realign = [background + each for each in later_realignments(plan)]
    training = TrainingPlan(plan, background + settings.count("num_iters", 1), realign)
    plan.variables["gmm"] = plan.files[GMM] = training.need_gmm(behind_mfa=True)
    training.keep_features()
    source, lang = training.source, training.lang
    if settings["ubm"]:
        plan.use_file("ubm", Path(settings["ubm"]))
        settings.idle("with --ubm", "num_analyzers")
        analyzers = len(read_object(settings["ubm"], read_ubm).weights)
        start = f"--ubm={settings['ubm']}"
    else:
        analyzers = int(settings["num_analyzers"] or min(max(training.seconds // 25, 1), 400))
        start = f"--num-analyzers={analyzers}"
        start += f" --occs={source.folder}/final.occs" * source.has("final.occs")
    if settings["num_leaves"]:
        has_own_hmms = source.front_end.frame_shift >= LONG_FRAME
        training.use_tree_building(
            topology_text(source.transitions) if has_own_hmms else lang / "topo"
        )
        start += f" --states={plan.scratch}/states.mdl"
    else:
        settings.idle("without --num-leaves", "tree_opts")
    num_pdfs = int(settings["num_leaves"] or source.transitions.num_pdfs)
    plan.variables |= {
        "gigabytes": _mfa_gigabytes(num_pdfs, analyzers, source.dim),
        "start_opts": f"{start} --num-background-iters={background}",
        "pool": settings["pool"] or bool(settings["num_leaves"]) or source.is_mfa,
    }
    training.iterate(first_adapted=background + 3)


def _plan_mmi(plan: Plan, lag: int) -> ModelDirectory:
    plan.settings.passed_to("acc-mmi", "acc_opts", "silence_phones")
    plan.settings.passed_to("est-mmi", "mmi_opts")
    plan.settings.passed_to_stage("make_denlats.sh", "denlat_opts")
    training = TrainingPlan(plan, plan.settings.count("num_iters", 1))
    training.keep_features()
    training.use_lattices()
    warn_of_unused_members(training.source)
    boost, silence = plan.settings["boost"], f" --silence-phones={plan.variables['silence']}"
    plan.variables["boost_opts"] = f"--boost={boost}" + silence * (float(boost) > 0)
    plan.files[f"{1 - lag}.mdl"] = training.source.model
    training.iterate(adaptive=training.source.is_adaptive, lag=lag)
    return training.source


def plan_mmi(plan: Plan) -> None:
    """Plan ``train_mmi.sh``, whose iteration N leaves ``N.mdl``."""
    _plan_mmi(plan, lag=1)


def plan_mfa_mmi(plan: Plan) -> None:
    """Plan ``train_mfa_mmi.sh``, whose iteration N reads ``N.mdl``."""
    source = _plan_mmi(plan, lag=0)
    if not source.is_mfa:
        raise CovtoolsError(f"{source.model} is no MFA model; train_mmi.sh takes any model")
