"""The stages that put several models into one directory."""

from covtools._src.errors import CovtoolsError
from covtools._src.experiment import ownership
from covtools._src.experiment.ensembles import (
    Member,
    check_member,
    ensemble_files,
    flattened,
    is_scale,
)
from covtools._src.experiment.files import fingerprint, in_parts, need, parts_of
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.plans.training import TrainingPlan
from covtools._src.experiment.record import Input
from covtools._src.experiment.system import ESTIMATOR, GMM, ModelDirectory
from covtools._src.experiment.workspace import WORK

_MMI_SCALE = 0.75
"""MMI at train_mmi.sh's acoustic scale sharpens the scores. This brings them back."""
_LEAST_FRAMES_FOR_A_DIMENSION = 15
"""The third model's LDA takes five spliced frames, and needs more frames than inputs."""


def plan_combination(plan: Plan) -> None:
    """``<search-dir> <member-dir>... <exp-dir>``. The result is all in `plan.files`."""
    if len(plan.settings.arguments) < 3:
        raise CovtoolsError(
            "expected a directory to search with, members and an output; try --help"
        )
    search, *systems = map(ModelDirectory, plan.settings.arguments[:-1])
    need(search.folder / "tree")
    scales = plan.settings["scales"].replace(",", " ").split() or ["1"]
    if len(scales) not in (1, len(systems)) or not all(map(is_scale, scales)):
        raise CovtoolsError(
            f"--scales must be one number above 0, or one for each of the {len(systems)} members, "
            f"not '{plan.settings['scales']}'"
        )
    plan.inputs |= search.inputs
    if search.record and (data := search.record.inputs.get("data")):
        plan.inputs["data"] = Input(str(data.located(search.folder)), data.fingerprint)
    members = flattened([Member(each, scales[at % len(scales)]) for at, each in enumerate(systems)])
    for number, member in enumerate(members, 1):
        check_member(member.system, search)
        model, features = member.system.inputs["model"], member.system.features.fingerprint
        whole = in_parts(model.fingerprint, features, fingerprint(member.scale.encode()))
        plan.inputs[f"member{number}"] = Input(model.path, whole)
    names = ("final.mdl", "final.alimdl", "final.occs", GMM, "tree", "phones.txt", "num_jobs")
    plan.files |= {name: search.folder / name for name in (*names, ESTIMATOR) if search.has(name)}
    for pattern in ("ali.JOB.gz", "trans.JOB"):
        if search.has(pattern.replace("JOB", "1")):
            plan.files |= {path.name: path for path in parts_of(search.folder, pattern)}
    plan.files |= search.features.files | ensemble_files(members)
    plan.sources += [each.folder for each in (search, *systems)]
    plan.takes_stage = False


def plan_best(plan: Plan) -> None:
    """Sizes from the amount of speech. The stages that it chains do the writing."""
    settings, home = plan.settings, plan.work.home
    data, lang, alidir, _ = settings.arguments
    plan.takes_stage = plan.has_work = False
    training = TrainingPlan(plan, 1, realign=[1])
    training.need_gmm(behind_mfa=True)
    training.source_transforms()
    for folder in (data, lang, alidir):
        if (
            home.resolve() == folder.resolve()
            or (home / "parts").resolve() in folder.resolve().parents
        ):
            raise CovtoolsError(f"{folder} cannot be both the source and the output")
    ownership.check_output(home, "model", None)
    frames, source = training.frames, training.source
    dim = source.fmllr_dim or source.dim
    if frames < _LEAST_FRAMES_FOR_A_DIMENSION * dim:
        raise CovtoolsError(
            f"{data} has too little speech: {alidir} aligns {frames} frames of it, and at least "
            f"{_LEAST_FRAMES_FOR_A_DIMENSION * dim} are needed"
        )
    plan.variables["guard"] = plan.guard = home / "parts" / WORK
    plan.variables |= {
        "num_leaves": settings["num_leaves"] or min(round(3.44 * frames**0.5), 10000),
        "num_analyzers": settings["num_analyzers"] or min(max(frames // 6500, 1), 400),
        "dim": settings["dim"] or dim * 3 // 2,
        "after_fmllr": source.has_fmllr,
        "mmi_scale": _MMI_SCALE,
    }
