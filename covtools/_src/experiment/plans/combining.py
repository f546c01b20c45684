"""The plan of ``combine.sh``, which puts several models into one directory."""

from covtools._src.errors import CovtoolsError, counted
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.record import Input, system_inputs, system_record
from covtools._src.system.directory import ESTIMATOR, GMM, SCORE_SCALE, ModelDirectory
from covtools._src.system.ensembles import (
    Member,
    check_member,
    ensemble_files,
    is_scale,
    without_nesting,
)
from covtools._src.system.files import encoded, fingerprint, in_parts, need, parts_of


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
            "--scales must be one number above 0, or one for each member, not "
            f"'{plan.settings['scales']}' for {counted(len(systems), 'member')}"
        )
    plan.inputs |= system_inputs(search)
    record = system_record(search)
    if record and (data := record.inputs.get("data")):
        plan.inputs["data"] = Input(str(data.located(search.folder)), data.fingerprint)
    members = without_nesting(
        [Member(each, scales[at % len(scales)]) for at, each in enumerate(systems)]
    )
    for number, member in enumerate(members, 1):
        check_member(member.system, search)
        model, features = system_inputs(member.system)["model"], member.system.features.fingerprint
        whole = in_parts(model.fingerprint, features, fingerprint(member.scale.encode()))
        plan.inputs[f"member{number}"] = Input(model.path, whole)
    names = ("final.mdl", "final.alimdl", "final.occs", GMM, "tree", "phones.txt", "num_jobs")
    plan.files |= {
        name: search.folder / name for name in (*names, ESTIMATOR, SCORE_SCALE) if search.has(name)
    }
    for pattern in ("ali.JOB.gz", "trans.JOB"):
        if search.has(pattern.replace("JOB", "1")):
            plan.files |= {path.name: path for path in parts_of(search.folder, pattern)}
    if scale := plan.settings["search_scale"]:
        plan.files[SCORE_SCALE] = encoded([f"{float(scale):.6f}"])
    plan.files |= search.features.files | ensemble_files(members)
    plan.sources += [each.folder for each in (search, *systems)]
    plan.takes_stage = False
