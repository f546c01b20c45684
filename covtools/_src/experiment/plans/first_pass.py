"""The models with which a speaker-adapted system finds the transforms of new speakers."""

from pathlib import Path

from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.topologies import topology_text
from covtools._src.system.directory import ESTIMATOR, UNADAPTED, ModelDirectory
from covtools._src.system.features import SECOND

_FRAMES_FOR_A_GAUSSIAN = 100
_MOST_GAUSSIANS = 20000


def plan_first_pass(plan: Plan, source: ModelDirectory, frames: int) -> None:
    """Copy those models from the source if the tree stays, or else have the stage train them.

    Sets the variables of ``train_first_pass`` in ``lib/training.sh``.
    """
    names: list[str] = []
    pipelines: list[str] = []
    plan.variables |= {"first_pass_models": names, "first_pass_features": pipelines}
    projects = plan.settings.flag("after_fmllr") or source.features.projects_after_fmllr
    if "trans.1" not in plan.files or not source.has_fmllr:
        return
    needed: dict[str, tuple[Path | None, str | None]] = {}
    if source.own_fmllr != "identity":
        needed[UNADAPTED] = source.unadapted_model, None
    elif projects:
        needed[UNADAPTED] = source.model, None
    if projects:
        needed[ESTIMATOR] = source.transform_estimator, f"{plan.work.result}/trans.JOB"
    for name, (inherited, transforms) in needed.items():
        if inherited and not plan.settings["num_leaves"]:
            plan.files[name] = inherited
            continue
        names.append(name)
        features = source.features.without(*SECOND.names)
        pipelines.append(plan.pipeline(features, plan.work.result, transforms))
    if names:
        plan.job_files.setdefault("topo", topology_text(source.transitions))
        plan.variables["first_pass_gauss"] = min(frames // _FRAMES_FOR_A_GAUSSIAN, _MOST_GAUSSIANS)
