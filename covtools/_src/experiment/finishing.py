"""The end of a stage: saying what was left out, writing the record, and publishing the result."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from covtools._src.errors import CovtoolsError, counted, warn
from covtools._src.experiment import logs, ownership
from covtools._src.experiment.record import Record, read_record
from covtools._src.experiment.staleness import unrecorded_decodes
from covtools._src.experiment.tables import sort_matrices
from covtools._src.experiment.workspace import Workspace, write_files
from covtools._src.kaldi.tables import sort_key
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.system.directory import RECORD
from covtools._src.system.files import encoded, files_under, fingerprint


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


def _utterances_done(work: Workspace, record: Record, log: str) -> int:
    names = [
        log.replace("JOB", str(job + 1)) + ".log" for job in range(int(record.options.get("nj", 1)))
    ]
    folder = work.logs if (work.logs / names[0]).is_file() else work.home / "log"
    return sum(logs.JobLog(folder / name).done for name in names)


def _warn_of_unadapted_speakers(jobs: list[logs.JobLog], folder: Path) -> None:
    """Warn, once for each kind of adaptation, if its last round passed most speakers by."""
    rounds: dict[str, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        if found := job.unadapted:
            rounds[found[0]][job.path.stem.rpartition(".")[0]].append(found[1:])
    for command, by_name in rounds.items():
        name, counts = list(by_name.items())[-1]
        few, total = map(sum, zip(*counts, strict=True))
        if 2 * few > total:
            warn(
                f"{few} of {counted(total, 'speaker')} had too little speech for {command} to "
                "adapt; if utt2spk makes each utterance a speaker, group them, or do without "
                f"adaptation; see {folder / name}.*.log"
            )


def _show_warnings(work: Workspace, used: int, keys: list[str]) -> list[str]:
    jobs, folder, known = logs.logs_in(work.logs), work.home / "log", set(keys)
    found = [job for job in jobs if job.warnings]
    if used < len(keys):
        losses = [(job.loss_of(known), job) for job in found] + [(job.loss, job) for job in found]
        causes = (
            f"; the first complaint: {loss}; see {folder / job.path.name}"
            for loss, job in losses
            if loss
        )
        warn(f"{len(keys) - used} of {len(keys)} utterances were left out{next(causes, '')}")
    _warn_of_unadapted_speakers(jobs, folder)
    if misfit := next((job for job in found if job.misfit), None):
        warn(f"the features do not fit {misfit.misfit}; see {folder / misfit.path.name}")
    count = counted(sum(len(each.warnings) for each in found), "warning")
    return [f"{count} in the logs, from {folder / found[0].path.name} on"] if found else []


def _outdated_decodes(work: Workspace, files: dict[str, str]) -> dict[str, str]:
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
        used = _utterances_done(work, record, counted_log)
        lines += _show_warnings(work, used, keys)
        record = replace(record, utterances=[used, len(keys)])
    for name in files_under(work.result):
        if re.fullmatch(r"(trans|offsets)\.\d+", name):
            sort_matrices(work.result / name)
    files = {name: fingerprint(work.result / name) for name in files_under(work.result)}
    if record.kind == "model":  # a run that settles stops early
        record = replace(record, steps=min(record.steps, work.step))
    record = replace(record, files=files, outdated=_outdated_decodes(work, files))
    write_files(work.result, {kind.record: record.to_bytes()})
    new_logs = {f"log/{name}": "" for name in files_under(work.folder / "log")}
    remove, aside = ownership.displaced_files(
        work.home,
        record.kind,
        files | new_logs,
        [each.located(work.home) for each in record.inputs.values()],
        logs=work.logs.parent != work.home and not work.continues_result and kind.record == RECORD,
    )
    refuge = work.publish(remove, aside, kind.main)
    if aside:
        lines.append(f"moved {counted(len(aside), 'file')} that no record lists to {refuge}")
    if counted_log:
        lines.append(f"wrote {work.home}, from {used} of {counted(len(keys), 'utterance')}")
    return lines
