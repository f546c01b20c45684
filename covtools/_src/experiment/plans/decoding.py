"""Decoding and rescoring, with the model in the parent of the output directory."""

from pathlib import Path

from covtools._src.acoustic.model import gains_from_selection
from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.fit import check_data, check_graph, check_lattices
from covtools._src.experiment.plans.plan import DEFAULT_JOBS, Plan
from covtools._src.experiment.plans.scoring import scorer_of, sweep_of
from covtools._src.experiment.record import (
    SCORE_RECORD,
    read_record,
    record_of,
    system_inputs,
)
from covtools._src.experiment.staleness import ensemble_input
from covtools._src.experiment.tables import Transforms
from covtools._src.experiment.workspace import Workspace
from covtools._src.kaldi.textfiles import read_symbols
from covtools._src.system import passes
from covtools._src.system.directory import RECORD, UNADAPTED, ModelDirectory, transforms_in_log
from covtools._src.system.ensembles import Member, read_members
from covtools._src.system.features import SECOND
from covtools._src.system.files import encoded, is_same, parts_of

_LARGEST_GRAPH_FOR_OUR_SEARCH = 100 << 20
"""In bytes. While it loads a graph, our search holds several times the size of the file."""


def _system(plan: Plan) -> ModelDirectory:
    settings, folder = plan.settings, plan.work.home.parent
    name, training = f"{settings['iter']}.mdl", Workspace(folder).result
    if settings["model"]:
        settings.idle("with --model", "iter")
    elif not (folder / name).is_file() and (training / name).is_file():
        folder = training  # an iteration of a run that has not finished
    return ModelDirectory(folder, settings.path("model") or folder / name)


def _continued_transforms(folder: Path, system: ModelDirectory) -> Transforms | None:
    """The transforms that the decode in `folder` started from, or else ended with."""
    record = record_of(folder, "lat.1.gz")
    used = record.inputs.get("transforms") if record and record.kind == "decode" else None
    source = used.located(folder) if used else None
    if not used and (folder / "trans.1").is_file():
        source = folder
    elif not record:
        source = transforms_in_log(folder / "log" / "decode.1.log")
    if source is None or is_same(source, folder.parent):  # those are the training speakers'
        return None
    advice = "decode again, or give --transform-dir"
    if not (source / "trans.1").is_file():
        raise CovtoolsError(f"the fMLLR transforms of {folder} are not in {source}; {advice}")
    transforms = Transforms(source, system)
    is_replaced = (
        not used.agrees_with(transforms.inputs["transforms"])
        if used
        else (source / "trans.1").stat().st_mtime > (folder / "lat.1.gz").stat().st_mtime + 1
    )
    if is_replaced and not is_same(source, folder):
        message = f"the fMLLR transforms in {source} are newer than the decode {folder}; {advice}"
        if used:
            raise CovtoolsError(message)
        warn(message)  # copying changes dates too
    return transforms


def _transforms(plan: Plan, system: ModelDirectory, continued: Path | None) -> Transforms | None:
    if given := plan.given_transforms(system):
        return given
    if system.own_fmllr == "identity":
        return None
    is_own_decode = continued is not None and is_same(continued.parent, system.folder)
    takes_them = system.has_fmllr or is_own_decode
    if continued and takes_them and (found := _continued_transforms(continued, system)):
        return found
    if not system.has_fmllr:
        return None
    if not system.has("trans.1"):
        raise CovtoolsError(f"{system.folder} was trained with fMLLR; give --transform-dir")
    warn(
        f"using the transforms of the training speakers in {system.folder}; if "
        f"{plan.variables['data']} has other speakers under the same names, give --transform-dir"
    )
    return Transforms(system.folder, system)


def _only_scores(plan: Plan, lang: Path, data: Path) -> bool:
    """Whether ``--stage`` asks to score the lattices that are there, and no more."""
    settings = plan.settings
    plan.takes_stage, plan.has_work = False, not settings.stage
    plan.variables |= {"lang": lang, "data": data, "has_work": plan.has_work, "can_score": False}
    if settings.flag("skip_scoring"):
        settings.idle("with --skip-scoring true", "scoring_opts", *["stage"] * bool(settings.stage))
    else:
        sweep_of(scoring := settings.passed_to_stage("score.sh", "scoring_opts"))
        plan.variables["can_score"] = can_score = (data / "text").is_file() or bool(
            scorer_of(scoring)
        )
        if not can_score:
            warn(f"nothing will be scored, as there is no {data / 'text'}")
    return not plan.has_work


def _awaits_scoring(plan: Plan, data: Path) -> bool:
    """Whether an earlier run with the same options and inputs got as far as the lattices."""
    home, settings = plan.work.home, plan.settings
    record = read_record(home / RECORD)
    if record is None or settings.stage == 0 or (home / SCORE_RECORD).is_file() or plan.work.record:
        return False
    return (
        not settings.flag("skip_scoring")
        and (data / "text").is_file()
        and record.depends == {name: list(each) for name, each in plan.depends.items()}
        and all(record.made(home, name) for name in record.files)
    )


def _use_members(
    plan: Plan, system: ModelDirectory, members: list[Member], table: str | None
) -> None:
    """Sets ``members`` and ``member_features``, and completes ``ensemble_opts``."""
    settings = plan.settings
    plan.variables["members"] = [each.system.model for each in members]
    plan.variables["member_features"] = [
        plan.pipeline(own.features, own.folder, table if own.has_fmllr else None)
        for own in (each.system for each in members)
    ]
    if not members or not (listed := ensemble_input(system.folder)):
        settings.idle("unless the directory is one of combine.sh", "ensemble_opts")
        return
    settings.passed_to("rescore-ensemble", "ensemble_opts")
    scales = ",".join(each.scale for each in members)
    adapts = settings.flag("adapt") and any(each.system.is_adaptive for each in members)
    rounds = f"--acoustic-scale={settings['acwt']}" if adapts else "--num-rounds=0"
    plan.variables["ensemble_opts"] = f"--scales={scales} {rounds} {settings['ensemble_opts']}"
    plan.inputs["ensemble"] = listed


def _finds_transforms(plan: Plan, system: ModelDirectory) -> bool:
    """Whether a first search is to give the speakers their transforms.

    rescore.sh makes none, and lacks the option.
    """
    settings = plan.settings
    is_possible = "first_beam" in settings.values and system.can_find_transforms
    if is_possible and not settings["transform_dir"] and system.model.name != UNADAPTED:
        return True
    settings.idle("unless the speakers' transforms are to be found", "first_beam")
    return False


def _plan_passes(
    plan: Plan, system: ModelDirectory, lang: Path, data: Path, continued: Path | None
) -> None:
    """Sets ``features``, and the variables that ``lib/decoding.sh`` lists."""
    settings = plan.settings
    split = plan.split(data, len(parts_of(continued, "lat.JOB.gz")) if continued else DEFAULT_JOBS)
    own = bool(system.own_fmllr) and settings.flag("adapt")
    fmllr = settings.flag("fmllr") if settings["fmllr"] else own
    is_whole = not settings["model"] and settings["iter"] == "final"
    members = read_members(system) if is_whole else []
    for each in (system, *(member.system for member in members)):
        check_data(each, split.data)
    adapt = settings.flag("adapt") and system.is_adaptive and not members
    finds = _finds_transforms(plan, system)
    before, after = passes.passes_of(
        system, members, finds_transforms=finds, fmllr=fmllr, adapt=adapt
    )
    if fmllr:
        system.check_can_estimate_fmllr("leave out --fmllr")
    if fmllr or finds:
        plan.use_phones(lang, "silence")
        plan.sources += filter(None, [settings.path("transform_dir")])
    if adapt:
        settings.passed_to("est-offsets", "offset_opts")
    else:
        settings.idle("unless the model's speaker offsets are estimated", "offset_opts")
    transforms = None if finds else _transforms(plan, system, continued)
    transforms = transforms or (Transforms(None, system) if fmllr or finds else None)
    table = plan.use_transforms(transforms, split) if transforms else None
    given = settings.path("transform_dir")
    plan.inputs |= system_inputs(system)
    _use_members(plan, system, members, table)
    plan.last_step = 1
    plan.bind_everything(free=("skip_scoring", "scoring_opts"))
    plan.has_work = not _awaits_scoring(plan, data)
    plan.variables |= {
        "model": system.model,
        "score_scale": system.score_scale,
        "features": plan.pipeline(system.features, system.folder, table),
        "passes_before": before,
        "passes_after": after,
        "unadapted_model": system.unadapted_model or "",
        "estimator": system.transform_estimator or "",
        "fmllr_features": plan.pipeline(
            system.features.without(*SECOND.names), system.folder, table
        ),
        "fmllr_min_count": passes.transform_min_count(finds),
        "keep_transforms": fmllr or finds or bool(given and is_same(given, plan.work.home)),
        "has_work": plan.has_work,
    }


def plan_decoding(plan: Plan) -> None:
    """``<graph-dir> <data> <decode-dir>``.

    Sets ``search_leaves_estimates``: whether the search selects analyzers, and no adaptation
    rescores after it.
    """
    graph, data, _ = plan.settings.arguments
    if _only_scores(plan, graph, data):
        return
    system = _system(plan)
    plan.use_words(graph)
    plan.inputs["graph"] = check_graph(graph, system)
    words = read_symbols(str(graph / "words.txt"))
    plan.job_files["words.txt"] = encoded(f"{word} {number}" for number, word in words.items())
    _plan_passes(plan, system, graph, data, None)
    is_small = (graph / "HCLG.fst").stat().st_size <= _LARGEST_GRAPH_FOR_OUR_SEARCH
    plan.use_decoder("covtools" if plan.variables["members"] and is_small else "kaldi")
    plan.variables["first_search_opts"] = (
        f"--beam={plan.settings['first_beam']} --lattice-beam={passes.FIRST_LATTICE_BEAM} "
        f"--max-active={passes.FIRST_MAX_ACTIVE}"
    )
    is_rescored = bool(plan.variables["passes_after"])
    selects = gains_from_selection(system.mixtures, plan.settings.count("select", 0))
    plan.variables["search_leaves_estimates"] = selects and not is_rescored


def plan_rescoring(plan: Plan) -> None:
    """``<lang> <data> <old-decode-dir> <decode-dir>``. Sets ``olddir``."""
    lang, data, old, _ = plan.settings.arguments
    if _only_scores(plan, lang, data):
        return
    parts_of(old, "lat.JOB.gz")
    system = _system(plan)
    system.check_phones(lang)
    plan.inputs["lattices"] = check_lattices(old, system, plan.use_words(lang))
    plan.sources.append(old)
    plan.variables["olddir"] = old
    _plan_passes(plan, system, lang, data, old)
