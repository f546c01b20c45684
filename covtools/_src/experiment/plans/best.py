"""The plan of ``train_best.sh``: which system suits the features, and how large it is."""

from covtools._src.errors import CovtoolsError
from covtools._src.experiment import ownership
from covtools._src.experiment.data import Data
from covtools._src.experiment.plans.first_system import WIDEST_UNREDUCED
from covtools._src.experiment.plans.plan import Plan, Variables
from covtools._src.experiment.plans.training import TrainingPlan
from covtools._src.experiment.workspace import WORK
from covtools._src.system.files import num_jobs

_MMI_SCALE = 0.75
"""MMI at train_mmi.sh's acoustic scale sharpens the scores. This brings them back."""
_LEAST_FRAMES_FOR_A_DIMENSION = 15
"""The third model's LDA takes five spliced frames, and needs more frames than inputs."""
_SECONDS_FOR_AN_ANALYZER, _MOST_ANALYZERS = 65, 400
_OPTIONS_OF_MEMBERS = ("num_leaves", "num_analyzers", "max_parameters", "dim", "mmi", "adapt")


def _members(training: TrainingPlan) -> Variables:
    settings, source = training.plan.settings, training.source
    training.need_gmm(behind_mfa=True)
    training.source_transforms()
    dim = source.fmllr_dim or source.dim
    if training.frames < (least := _LEAST_FRAMES_FOR_A_DIMENSION * dim):
        raise CovtoolsError(
            f"{settings.arguments[0]} has too little speech: {source.folder} aligns "
            f"{training.frames} frames of it, and at least {least} are needed"
        )
    analyzers = min(max(int(training.seconds / _SECONDS_FOR_AN_ANALYZER), 1), _MOST_ANALYZERS)
    has_mmi = settings.flag("mmi") if settings["mmi"] else not settings.flag("compact")
    return {
        "num_leaves": settings["num_leaves"] or training.usual_num_leaves,
        "num_analyzers": settings["num_analyzers"] or analyzers,
        "dim": settings["dim"] or dim * 3 // 2,
        "after_fmllr": source.has_fmllr,
        "mmi": has_mmi,
        "member_scale": _MMI_SCALE if has_mmi else 1,
    }


def plan_best(plan: Plan) -> None:
    """Sets the variables that ``train_best.sh`` lists. The stages that it chains do the writing."""
    settings, home = plan.settings, plan.work.home
    data, _, alignments = inputs = settings.arguments[:-1]
    plan.takes_stage = plan.has_work = False
    for folder in inputs:
        if (
            home.resolve() == folder.resolve()
            or (home / "parts").resolve() in folder.resolve().parents
        ):
            raise CovtoolsError(f"{folder} cannot be both the source and the output")
    frames = Data(data).first_frames
    plan.variables["is_wide"] = frames is not None and frames.shape[1] > WIDEST_UNREDUCED
    if plan.variables["is_wide"]:
        settings.idle("on wide features", *_OPTIONS_OF_MEMBERS)
        plan.nj = int(settings["nj"] or num_jobs(alignments))
        plan.variables |= {"data": data, "lang": inputs[1]}
        return
    training = TrainingPlan(plan, 1, realign=[1])
    if settings.flag("compact"):
        settings.idle("with --compact true", "dim")
    else:
        settings.idle("without --compact true", "max_parameters")
    plan.variables |= _members(training)
    ownership.check_output(home, "model", None)
    plan.variables["guard"] = plan.guard = home / "parts" / WORK
