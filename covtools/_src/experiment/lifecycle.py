"""The start of a stage: accepting its arguments, and preparing its work folder."""

import re
import shutil
import warnings
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from pathlib import Path

from covtools import __version__
from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment import ownership, scheduler
from covtools._src.experiment.advice import with_usable_advice
from covtools._src.experiment.locking import OWNER, Lock
from covtools._src.experiment.plans import (
    aligning,
    best,
    combining,
    decoding,
    features,
    first_system,
    flat_start,
    graphs,
    languages,
    projection,
    scoring,
    sequence,
    training,
    tying,
)
from covtools._src.experiment.plans.plan import Plan, Variables
from covtools._src.experiment.record import Record
from covtools._src.experiment.resuming import Start, find_start, is_finished
from covtools._src.experiment.scripts import declared_options, recipes_folder
from covtools._src.experiment.settings import Settings, option
from covtools._src.experiment.workspace import WORK, Workspace, write_files
from covtools._src.system.files import files_under, is_same

PLANS: dict[str, tuple[Callable[[Plan], None], str, int]] = {
    "training": (training.plan_training, "model", 4),
    "flat": (flat_start.plan_flat_start, "model", 3),
    "sequence": (sequence.plan_sequence, "model", 3),
    "gmm": (first_system.plan_gmm, "model", 4),
    "stc": (tying.plan_stc, "model", 4),
    "mfa": (training.plan_mfa, "model", 4),
    "mmi": (training.plan_mmi, "model", 4),
    "mfa-mmi": (training.plan_mfa_mmi, "model", 4),
    "projection": (projection.plan_projection, "model", 4),
    "slda": (projection.plan_slda, "model", 4),
    "hlda": (projection.plan_hlda, "model", 4),
    "cpda": (projection.plan_cpda, "model", 4),
    "cpda-feats": (features.plan_cpda_feats, "data", 3),
    "encoder-feats": (features.plan_encoder_feats, "data", 2),
    "mfcc-feats": (features.plan_mfcc_feats, "data", 2),
    "best": (best.plan_best, "model", 4),
    "combine": (combining.plan_combination, "model", 0),
    "align": (aligning.plan_alignment, "alignments", 4),
    "denlats": (aligning.plan_denlats, "denlats", 4),
    "lang": (languages.plan_lang, "lang", 2),
    "graph": (graphs.plan_graph, "graph", 3),
    "decode": (decoding.plan_decoding, "decode", 3),
    "rescore": (decoding.plan_rescoring, "decode", 4),
    "score": (scoring.plan_scoring, "scores", 3),
}
"""For each plan: what fills it in, the kind of its result, and its number of arguments, or 0."""

_LIBRARY_VARIABLES = {"lib", "recipes", "option_files", "statistics", "next_model", "scores"}
_ITERATION_VARIABLES = {"iter", "model"}


def _runner(settings: Settings) -> Variables:
    cmd = settings["cmd"]
    return {
        "runner": scheduler.runner_of(cmd),
        "cmd_gigabytes": scheduler.gigabytes_in(cmd),
        "cmd_threads": scheduler.threads_in(cmd),
    }


def _check_option_names(plan: Plan, variables: Variables) -> None:
    """Raise if a stage of the user's own has an option that a variable of ours would overwrite.

    A plan completes some options of our own stages on purpose, such as ``--nj``.
    """
    taken = plan.settings.values.keys() & {*variables, *_LIBRARY_VARIABLES}
    for script in recipes_folder().glob("*.sh"):
        taken -= declared_options(script).keys() if taken else set()
    if plan.schedule:
        taken |= plan.settings.values.keys() & _ITERATION_VARIABLES
    if taken:
        raise CovtoolsError(
            f"the option {option(min(taken))} needs another name: the stages' library uses "
            f"${min(taken)} itself"
        )


def _check_sources(plan: Plan) -> None:
    home, kind = plan.work.home, ownership.KINDS[plan.kind]
    replaced = {home, *((home / name).parent for name in ownership.result_files(home, kind))}
    for source in plan.sources:
        if any(is_same(source, folder) for folder in replaced):
            raise CovtoolsError(f"{source} cannot be both the source and the output")


def _open(plan: Plan, start: Start) -> None:
    settings, work = plan.settings, plan.work
    options = {name: value for name, value in settings.values.items() if name != "stage"}
    record = Record(
        plan.kind,
        __version__,
        settings.line,
        options | ({"nj": str(plan.nj)} if "nj" in options else {}),
        {name: each.seen_from(work.home) for name, each in plan.inputs.items()},
        {name: list(each) for name, each in plan.depends.items()},
        plan.last_step,
    )
    if start.folder is None:
        work.clear()
    else:
        work.save(start.step, start.folder, start.names)
    work.open(plan.pid, record, settings.words, start.step)
    write_files(work.data, plan.job_files)
    if plan.carried:
        for name in files_under(work.result):
            if not re.fullmatch(plan.carried, name):
                (work.result / name).unlink()
    if plan.carried or not start.step:
        write_files(work.result, plan.files)


def _variables(plan: Plan, start: Start, is_reused: bool) -> Variables:
    work = plan.work
    places = {"home": work.home, "work": work.folder, "dir": work.result, "scratch": plan.scratch}
    state = {"logs": work.logs, "sdata": work.data, "nj": plan.nj, "step": start.step}
    flags = {"takes_stage": plan.takes_stage and not plan.is_nested, "is_reused": is_reused}
    caches = {"cache_paths": list(plan.caches), "cache_pipelines": list(plan.caches.values())}
    return {**_runner(plan.settings), **caches, **places, **state, **flags, **plan.variables}


def _accept(plan: Plan, fill_in: Callable[[Plan], None], lock: Lock) -> tuple[Start, bool]:
    """Check everything, and change nothing but to complete what a crashed run was publishing."""
    _runner(plan.settings)
    if plan.work.folder.is_dir():
        lock.acquire()
        plan.work.complete_publishing()
        if [path.name for path in plan.work.folder.iterdir()] == [OWNER]:
            shutil.rmtree(plan.work.folder)
            lock.close()
    fill_in(plan)
    start, is_reused = Start(), plan.settings.flag("reuse") and is_finished(plan)
    plan.has_work &= not is_reused
    if plan.has_work:
        _check_sources(plan)
        model = plan.files.get("final.mdl")
        ownership.check_output(
            plan.work.home, plan.kind, model if isinstance(model, Path) else None
        )
        start = find_start(plan)
    _check_option_names(plan, _variables(plan, start, is_reused))
    return start, is_reused


def begin(
    name: str,
    read_settings: Callable[[], Settings],
    pid: int,
    callers_options: Collection[str] = (),
    has_base: bool = False,
) -> Variables:
    """Check all that the stage with the process id `pid` was given, and only then make its folder.

    Returns the shell variables that it runs on. A refusal comes alone, without the warnings. If
    another stage has called this one, advice names only `callers_options`.
    `Plan` explains `has_base`.
    """
    fill_in, kind, num_arguments = PLANS[name]
    with ExitStack() as locks:
        try:
            with warnings.catch_warnings(record=True) as held:
                warnings.simplefilter("always")
                settings = read_settings()
                home = settings.paths(num_arguments or len(settings.arguments) or 3)[-1]
                work = Workspace(home, scoring.work_folder(settings) if kind == "scores" else WORK)
                plan = Plan(settings, kind, work, pid, bool(callers_options), has_base)
                lock = locks.enter_context(closing(Lock(work.folder)))
                start, is_reused = _accept(plan, fill_in, lock)
        except training.NeedsBase as request:
            ownership.check_output(home, kind, None)
            _check_sources(plan)
            return {**request.variables, "cmd": settings["cmd"]}
        except CovtoolsError as error:
            raise CovtoolsError(with_usable_advice(str(error), callers_options)) from None
        if plan.has_work:
            lock.acquire()
            _open(plan, start)
            lock.hand_over(pid)
        elif plan.guard and pid:
            guard = locks.enter_context(closing(Lock(plan.guard)))
            guard.acquire()
            guard.hand_over(pid)
    for message in dict.fromkeys(str(each.message) for each in held):
        warn(with_usable_advice(message, callers_options))
    return {**settings.values, **_variables(plan, start, is_reused)}
