"""One run of ``covtools train``, from the checked corpus to its report."""

import time

from covtools._src import log
from covtools._src.trainer.chain import Chain
from covtools._src.trainer.corpus import CheckedCorpus
from covtools._src.trainer.data_directories import write_if_changed
from covtools._src.trainer.results import MODEL, Trial, best_trial

FINDINGS, REPORT = "corpus_check.txt", "report.html"


def show_check(corpus: CheckedCorpus) -> None:
    """Say in one summary what there is, what will be skipped, and what looks odd."""
    for name, text in corpus.facts():
        log.info(f"{name}: {text}")
    for kind, count, examples in corpus.findings.summary():
        log.warning(f"{kind} ({count}): {examples}")


def run_training(chain: Chain) -> list[str]:
    """Do what is not yet done in the work folder. Returns the lines that state the result."""
    corpus, work, steps = chain.corpus, chain.runner.work, chain.steps()
    corpus.write(work)
    chain.runner.write_path_script()
    start = time.monotonic()
    for number, (title, step) in enumerate(steps, 1):
        minutes, seconds = divmod(round(time.monotonic() - start), 60)
        log.info(f"Step {number} of {len(steps)}, at {minutes}:{seconds:02d}: {title}")
        step()
    trials = [Trial.read(work, each) for each in chain.units]
    chosen = best_trial(trials, by_words=bool(corpus.lexicon))
    return [
        *(
            f"{each.units}: letter errors {each.letter_errors}, word errors {each.word_errors}"
            for each in trials
        ),
        f"{work / MODEL} has the n-gram of {chosen.units}",
    ]


def write_findings(chain: Chain) -> None:
    """Leave every finding of the check, of which the summary shows only the first."""
    path, lines = chain.runner.work / FINDINGS, chain.corpus.findings.every_line()
    write_if_changed(path, lines)
    if lines:
        log.info(f"All findings are in {path}")
