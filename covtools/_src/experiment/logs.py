"""What the logs of a stage's jobs say: why one failed, and how many utterances they used."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from covtools._src.experiment.advice import with_usable_advice
from covtools._src.system.directory import is_ours

_SUCCEEDED = re.compile(r"^# (Ended \(code 0\)|Finished at .* with status 0$)", re.MULTILINE)
_ERROR = re.compile(r"ERROR|ASSERTION_FAILED|FATAL|(\S*/)?(gzip|gunzip|bash|sh|\S+\.pl): |\w+Error")
_CONSEQUENCE = re.compile(
    r"no usable utterance|closed the pipe|Broken pipe|with exit status (1|255)$"
)
_ACCIDENT = re.compile(
    r"\bKilled\b|\bTerminated\b|SIG(KILL|TERM|INT|HUP|XFSZ)|signal (9|15)\b|status (137|143)\b"
    r"|No space left|quota exceeded|File too large|File size limit|Input/output error|Stale file"
    r"|out of memory|bad_alloc|Cannot allocate|CANCELLED"
    r"|[Ww]rite fail|[Ee]rror (closing|writing)"
)
_LOSS = re.compile(
    r"skipping|No .* available|bad dimension|Not producing|Failed to|Empty|Could not|Did not"
    r"|(?i:empty) (feature|utterance|lattice|alignment|graph)"
)
_NONE_DONE = re.compile(r"\b(Done|Wrote|for|to|copying|converting) 0 [a-z]")
_ABORTED, _BROKEN_PIPE = 134, 141
_KILLED_BY_A_SIGNAL = set(range(129, 193)) - {_ABORTED, _BROKEN_PIPE}
"""These exit statuses exclude 255, with which Kaldi's programs end after any error."""
_MISFIT = re.compile(r" does not fit (\S+: .*); are the features from")
_UNADAPTED = re.compile(r"\((\S+)\) .*\b([0-9]+) of ([0-9]+) speakers? had too few")


def _shortened(line: str) -> str:
    """Kaldi's ``WARNING (program[version]:function():file:line) text`` as ``program: text``."""
    return re.sub(r"^(?:ERROR|WARNING) \(([\w.-]+)\S*\) ", r"\1: ", line)[:400].rstrip(" .")


class JobLog:
    """The log of one job, which may be missing or cut short."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = path.read_text(errors="replace") if path.is_file() else ""
        self.succeeded = bool(_SUCCEEDED.search(text))
        found = re.search(r"^# Statuses: ([0-9 ]+)$", text, re.MULTILINE)
        self._statuses = [int(each) for each in found[1].split()] if found else []
        self._lines = [line for line in text.splitlines() if line and not line.startswith("#")]
        errors = [line for line in self._lines if _ERROR.match(line)]
        self._errors = [line for line in errors if not _CONSEQUENCE.search(line)]
        self._consequences = [line for line in errors if _CONSEQUENCE.search(line)]
        self.warnings = [line for line in self._lines if line.startswith("WARNING")]

    @property
    def had_an_accident(self) -> bool:
        """Whether the machine stopped the job, so that it may succeed as it is."""
        killed = not _KILLED_BY_A_SIGNAL.isdisjoint(self._statuses)
        return killed or not self._statuses or any(map(_ACCIDENT.search, self._lines))

    @property
    def had_nothing_to_do(self) -> bool:
        """Whether the job failed only because none of its utterances was usable."""
        if self._errors or self.had_an_accident or set(self._statuses) - {0, 1, _BROKEN_PIPE}:
            return False
        none_done = [line for line in self._lines if _NONE_DONE.search(line)]
        if any("table is empty" in line for line in self._consequences):
            emptied = any(re.search(r"\(apply-cmvn|\(subset-feats", line) for line in none_done)
            # Stored features come without a word, and the job that stored them has the warnings.
            return bool(self.warnings) or emptied or self._statuses[0] == 0
        return bool(none_done) or any("no usable" in line for line in self._consequences)

    @property
    def loss(self) -> str | None:
        """The first warning that an utterance was left out."""
        return next(map(_shortened, filter(_LOSS.search, self.warnings)), None)

    def loss_of(self, keys: Collection[str]) -> str | None:
        """The first such warning that names one of these utterances."""
        losses = filter(_LOSS.search, self.warnings)
        named = (line for line in losses if any(w.strip(":,.'\"") in keys for w in line.split()))
        return next(map(_shortened, named), None)

    @property
    def misfit(self) -> str | None:
        """The model that a command found the features not to fit, and the evidence."""
        found = map(_MISFIT.search, self.warnings)
        return next((each[1] for each in found if each), None)

    @property
    def unadapted(self) -> tuple[str, int, int] | None:
        """The command that adapted, its speakers with too little speech, and all its speakers."""
        found = next(filter(None, map(_UNADAPTED.search, self._lines)), None)
        return (found[1], int(found[2]), int(found[3])) if found else None

    @property
    def complaint(self) -> str:
        """The first line that names a cause, and not what followed from it."""
        accidents = [line for line in self._lines if _ACCIDENT.search(line)]
        if lines := self._errors or accidents:
            return _shortened(lines[0])
        if self.had_an_accident:
            return "it was stopped from outside"
        lines = self.warnings or self._consequences or self._lines or ["it gave no reason"]
        return self.loss or _shortened(lines[0] if lines is not self._lines else lines[-1])

    @property
    def done(self) -> int:
        """How many utterances came through every program of the job."""
        counts = re.findall(r"\bDone ([0-9]+) (?:utterance|file)", "\n".join(self._lines))
        return min(map(int, counts)) if counts and self.succeeded else 0


@dataclass(frozen=True)
class Failure:
    """Why an array of jobs stops its stage."""

    message: str
    can_resume: bool


def explain(
    logs: Sequence[Path], may_be_empty: bool, scheduler: str = "", offered: Collection[str] = ()
) -> Failure | None:
    """Say why jobs failed, or give None if they only had nothing to do and others did the work.

    `scheduler` is what ``$cmd`` itself printed, and `offered` are the options that the user has.
    """
    jobs = [JobLog(path) for path in logs]
    failed = [job for job in jobs if not job.succeeded]
    if not failed or not any(job.path.is_file() for job in failed):
        said = " ".join(scheduler.split())[:400] or "it gave no reason"
        return Failure(f"--cmd failed: {said}", True)
    broken = [job for job in failed if not job.had_nothing_to_do]
    if not broken and may_be_empty and len(failed) < len(jobs):
        return None
    job = min(broken or failed, key=lambda each: each.had_an_accident)
    what = "a job failed" if broken else "no utterance is left"
    return Failure(
        f"{what}: {with_usable_advice(job.complaint, offered)}; see {job.path}", job.had_an_accident
    )


def logs_in(folder: Path) -> list[JobLog]:
    """The logs of a stage's jobs, from the earliest to the latest."""
    paths = sorted(filter(is_ours, folder.glob("*.log")), key=lambda p: (p.stat().st_mtime_ns, p))
    return list(map(JobLog, paths))
