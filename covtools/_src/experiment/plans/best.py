"""The plan of ``train_best.sh``: sizes from the amount of speech, and members from the features."""

from covtools._src.errors import CovtoolsError
from covtools._src.experiment import ownership
from covtools._src.experiment.data import Data
from covtools._src.experiment.plans.first_system import WIDEST_UNREDUCED
from covtools._src.experiment.plans.plan import Plan, Variables
from covtools._src.experiment.plans.training import TrainingPlan
from covtools._src.experiment.workspace import WORK
from covtools._src.system.front_ends import FrontEnd

_MMI_SCALE = 0.75
"""MMI at train_mmi.sh's acoustic scale sharpens the scores. This brings them back."""
_WIDE_SCALE = 0.7
"""Scores in 100 dimensions are sharper than in 40. This makes them suit LM weights of 7 to 17."""
_LEAST_FRAMES_FOR_A_DIMENSION = 15
"""The third model's LDA takes five spliced frames, and needs more frames than inputs."""
_SECONDS_FOR_AN_ANALYZER = 65
_MOST_ANALYZERS, _MOST_WIDE_ANALYZERS = 400, 64
_FEWEST_CLASSES = 200
"""A source with fewer pdfs, such as a monophone system, cannot tell LDA of enough directions."""


def _num_analyzers(training: TrainingPlan, most: int) -> int:
    return min(max(int(training.seconds / _SECONDS_FOR_AN_ANALYZER), 1), most)


def _on_narrow_features(training: TrainingPlan) -> Variables:
    settings, source = training.plan.settings, training.source
    training.need_gmm(behind_mfa=True)
    training.source_transforms()
    dim = source.fmllr_dim or source.dim
    if training.frames < (least := _LEAST_FRAMES_FOR_A_DIMENSION * dim):
        raise CovtoolsError(
            f"{settings.arguments[0]} has too little speech: {source.folder} aligns "
            f"{training.frames} frames of it, and at least {least} are needed"
        )
    return {
        "num_leaves": settings["num_leaves"] or training.usual_num_leaves,
        "num_analyzers": settings["num_analyzers"] or _num_analyzers(training, _MOST_ANALYZERS),
        "dim": settings["dim"] or dim * 3 // 2,
        "after_fmllr": source.has_fmllr,
        "mmi": settings.flag("mmi") if settings["mmi"] else not settings.flag("compact"),
    }


def _member_layers(front_end: FrontEnd) -> list[str]:
    """The middle one of an encoder's layers, its lowest and its highest; nothing if it has one."""
    layers = sorted(front_end.layers)
    if len(layers) < 2:
        return [""] * 3
    return [str(layers[at]) for at in (len(layers) // 2, 0, -1)]


def _on_wide_features(training: TrainingPlan) -> Variables:
    settings = training.plan.settings
    layers = _member_layers(training.split.data.front_end)
    dim = settings["dim"]
    return {
        "num_leaves": settings["num_leaves"] or training.usual_num_leaves * 5 // 4,
        "num_analyzers": settings["num_analyzers"]
        or _num_analyzers(training, _MOST_WIDE_ANALYZERS),
        "member_layers": layers,
        "member_dims": [dim, dim, dim or ("60" if layers[2] == layers[0] else "")],
        "member_contexts": [0, 2, 0],
        "needs_rough_tree": training.source.transitions.num_pdfs < _FEWEST_CLASSES,
        "mmi": settings.flag("mmi"),
    }


def plan_best(plan: Plan) -> None:
    """Sets the variables that ``train_best.sh`` lists. The stages that it chains do the writing."""
    home, inputs = plan.work.home, plan.settings.arguments[:-1]
    plan.takes_stage = plan.has_work = False
    for folder in inputs:
        if (
            home.resolve() == folder.resolve()
            or (home / "parts").resolve() in folder.resolve().parents
        ):
            raise CovtoolsError(f"{folder} cannot be both the source and the output")
    frames = Data(inputs[0]).first_frames
    is_wide = frames is not None and frames.shape[1] > WIDEST_UNREDUCED
    training = TrainingPlan(plan, 1, realign=[1], any_features=is_wide)
    if not plan.settings.flag("compact"):
        plan.settings.idle("without --compact true", "max_parameters")
    elif not is_wide:
        plan.settings.idle("with --compact true", "dim")
    plan.variables |= (_on_wide_features if is_wide else _on_narrow_features)(training)
    ownership.check_output(home, "model", None)
    plan.guard = home / "parts" / WORK
    scale = (_WIDE_SCALE if is_wide else 1) * (_MMI_SCALE if plan.variables["mmi"] else 1)
    combination = ["--scales", f"{scale:g}", *["--search-scale", _WIDE_SCALE] * is_wide]
    plan.variables |= {"guard": plan.guard, "is_wide": is_wide, "combine_opts": combination}
