"""The two ends of a stage: accepting its arguments, and publishing its result."""

import re
import shutil
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from covtools import __version__
from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment import logs, ownership
from covtools._src.experiment.files import encoded, files_under, fingerprint, is_same
from covtools._src.experiment.plans import (
    aligning,
    combining,
    decoding,
    projection,
    scoring,
    training,
    tying,
)
from covtools._src.experiment.plans.plan import Plan, Variables
from covtools._src.experiment.record import RECORD, Record, read_record
from covtools._src.experiment.resuming import Start, find_start, is_finished
from covtools._src.experiment.settings import Settings
from covtools._src.experiment.staleness import unrecorded_decodes
from covtools._src.experiment.tables import sort_matrices
from covtools._src.experiment.workspace import SCORE_WORK, WORK, Workspace, write_files
from covtools._src.kaldi.tables import sort_key
from covtools._src.kaldi.textfiles import read_keyed_lines

PLANS: dict[str, tuple[Callable[[Plan], None], str, int]] = {
    "training": (training.plan_training, "model", 4),
    "stc": (tying.plan_stc, "model", 4),
    "mfa": (training.plan_mfa, "model", 4),
    "mmi": (training.plan_mmi, "model", 4),
    "mfa-mmi": (training.plan_mfa_mmi, "model", 4),
    "projection": (projection.plan_projection, "model", 4),
    "slda": (projection.plan_slda, "model", 4),
    "hlda": (projection.plan_hlda, "model", 4),
    "cpda": (projection.plan_cpda, "model", 4),
    "cpda-feats": (projection.plan_cpda_feats, "data", 3),
    "best": (combining.plan_best, "model", 4),
    "combine": (combining.plan_combination, "model", 0),
    "align": (aligning.plan_alignment, "alignments", 4),
    "denlats": (aligning.plan_denlats, "denlats", 4),
    "decode": (decoding.plan_decoding, "decode", 3),
    "rescore": (decoding.plan_rescoring, "decode", 4),
    "score": (scoring.plan_scoring, "scores", 3),
}
"""For each plan: what fills it in, the kind of its result, and its number of arguments, or 0."""


def _runner(settings: Settings) -> Variables:
    words = settings["cmd"].split()
    if not words or not shutil.which(words[0]):
        raise CovtoolsError(f"--cmd: {words[0] if words else 'nothing'} is not on PATH")
    memory = re.findall(r"--mem[ =]+([0-9.]+)([GM])", settings["cmd"])
    sizes = (float(number) / (1024 if unit == "M" else 1) for number, unit in memory)
    return {"runner": words, "cmd_gigabytes": int(max(sizes, default=0))}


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


def begin(name: str, read_settings: Callable[[], Settings], pid: int) -> Variables:
    """Check all that the stage with the process id `pid` was given, and only then make its folder.

    Returns the shell variables that it runs on. A refusal comes alone, without the warnings.
    """
    fill_in, kind, num_arguments = PLANS[name]
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always")
        settings = read_settings()
        home = settings.paths(num_arguments or len(settings.arguments) or 3)[-1]
        plan = Plan(settings, kind, Workspace(home, SCORE_WORK if kind == "scores" else WORK), pid)
        runner = _runner(settings)
        plan.work.check_is_free()
        plan.work.complete_publishing()
        fill_in(plan)
        start, is_reused = Start(), settings.flag("reuse") and is_finished(plan)
        plan.has_work &= not is_reused
        if plan.has_work:
            _check_sources(plan)
            model = plan.files.get("final.mdl")
            ownership.check_output(home, kind, model if isinstance(model, Path) else None)
            start = find_start(plan)
    for message in dict.fromkeys(str(each.message) for each in held):
        warn(message)
    if plan.has_work:
        _open(plan, start)
    work = plan.work
    places = {"home": home, "work": work.folder, "dir": work.result, "scratch": plan.scratch}
    state = {"logs": work.logs, "sdata": work.data, "nj": plan.nj, "step": start.step}
    return {
        **settings.values,
        **runner,
        **places,
        **state,
        "takes_stage": plan.takes_stage,
        "is_reused": is_reused,
        **plan.variables,
    }


def _list_by_fit(work: Workspace, scores: list[Path], keys: list[str]) -> list[str]:
    """Leave the lists of worst-fitting and of failed utterances, from align-graphs' scores."""
    rows = {k: row for path in scores for k, row in read_keyed_lines(str(path)).items()}
    worst = sorted(rows, key=lambda key: (float(rows[key][0]), sort_key(key)))
    failed = [key for key in keys if key not in rows]
    lists = {"worst_utts.txt": [" ".join([k, *rows[k]]) for k in worst], "failed_utts.txt": failed}
    write_files(work.result, {name: encoded(lines) for name, lines in lists.items()})
    shown = ", ".join(f"{key} ({float(rows[key][0]):.1f})" for key in worst[:3])
    lines = [f"the worst fits per frame are {shown}; see {work.home / 'worst_utts.txt'}"]
    if failed:
        lines += [f"{len(failed)} could not be aligned; see {work.home / 'failed_utts.txt'}"]
    return lines


def _count(work: Workspace, record: Record, log: str) -> int:
    names = [log.replace("JOB", str(job + 1)) + ".log" for job in range(int(record.options["nj"]))]
    folder = work.logs if (work.logs / names[0]).is_file() else work.home / "log"
    return sum(logs.JobLog(folder / name).done for name in names)


def _show_warnings(work: Workspace, used: int, total: int) -> list[str]:
    found, folder = logs.logs_with_warnings(work.logs), work.home / "log"
    if used < total and (log := next((each for each in found if each.loss), None)):
        warn(
            f"{total - used} of {total} utterances were left out; the first complaint: "
            f"{log.loss}; see {folder / log.path.name}"
        )
    count = sum(len(each.warnings) for each in found)
    return [f"{count} warnings in the logs, from {folder / found[0].path.name} on"] if found else []


def _outdated(work: Workspace, files: dict[str, str]) -> dict[str, str]:
    model, earlier = work.home / "final.mdl", read_record(work.home / RECORD)
    if "final.mdl" not in files or not model.is_file():
        return {}
    if fingerprint(model) != files["final.mdl"]:
        return unrecorded_decodes(work.home)
    return earlier.outdated if earlier else {}


def finish(work: Workspace, counted_log: str | None, scores: list[Path]) -> list[str]:
    """Write the record and move the result into place. Returns the lines that end the stage.

    `counted_log` names the array of jobs whose logs say how many utterances were used.
    """
    if (record := work.record) is None:
        raise CovtoolsError(f"{work.folder}: no stage is at work here")
    kind, lines = ownership.KINDS[record.kind], []
    if counted_log:
        keys = list(read_keyed_lines(str(work.data / "all" / "utt2spk")))
        lines += _list_by_fit(work, scores, keys) if scores else []
        used = _count(work, record, counted_log)
        lines += _show_warnings(work, used, len(keys))
        record = replace(record, utterances=[used, len(keys)])
    for name in files_under(work.result):
        if re.fullmatch(r"(trans|offsets)\.\d+", name):
            sort_matrices(work.result / name)
    files = {name: fingerprint(work.result / name) for name in files_under(work.result)}
    if record.kind == "model":  # a run that settles stops early
        record = replace(record, steps=min(record.steps, work.step))
    record = replace(record, files=files, outdated=_outdated(work, files))
    write_files(work.result, {kind.record: record.to_bytes()})
    new_logs = {f"log/{name}": "" for name in files_under(work.folder / "log")}
    remove, aside = ownership.displaced(
        work.home,
        record.kind,
        files | new_logs,
        [each.located(work.home) for each in record.inputs.values()],
        logs=work.logs.parent != work.home and not work.continues_result and kind.record == RECORD,
    )
    refuge = work.publish(remove, aside, kind.main)
    if aside:
        lines.append(f"{len(aside)} files that no record lists were in the way; see {refuge}")
    if counted_log:
        lines.append("wrote {}, from {} of {} utterances".format(work.home, *record.utterances))
    return lines
