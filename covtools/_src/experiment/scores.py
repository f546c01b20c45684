"""From the word ids of best paths to Kaldi's files of error rates."""

import os
import re
import subprocess
from pathlib import Path
from unicodedata import normalize

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.workspace import write_files
from covtools._src.kaldi.textfiles import read_keyed_lines, read_symbols, split_fields
from covtools._src.language.pieces import joined_transcripts
from covtools._src.search.vocabulary import spacing_doubt, vocabulary_doubt
from covtools._src.search.wer import characters_of
from covtools._src.system.files import Contents, encoded, need, word_start_of

Transcripts = dict[str, list[str]]
Choice = tuple[str, int]
"""A word insertion penalty, as it was typed, and a language-model weight."""


def _text(transcripts: Transcripts) -> bytes:
    return encoded(" ".join([key, *words]) for key, words in transcripts.items())


def _parsed(text: bytes) -> Transcripts:
    lines = text.decode(errors="surrogateescape").split("\n")
    rows = (split_fields(line.strip(" \t\r")) for line in lines if line.strip())
    return {key: words for key, *words in rows}


def with_composed_accents(text: bytes) -> bytes:
    """Normalise transcripts to NFC, since compute-wer compares bytes."""
    return _text({k: [normalize("NFC", w) for w in words] for k, words in _parsed(text).items()})


def filtered(transcripts: Transcripts, side: str) -> bytes:
    """Pass transcripts through the recipe's filter for "ref" or "hyp", and compose accents."""
    text, scripts = _text(transcripts), [f"local/wer_{name}_filter" for name in (side, "output")]
    if script := next((each for each in scripts if os.access(each, os.X_OK)), None):
        result = subprocess.run(script, shell=True, input=text, stdout=subprocess.PIPE, check=False)
        if result.returncode:
            raise CovtoolsError(f"{script} failed")
        text = result.stdout
    return with_composed_accents(text)


def read_as_words(ids: Path, words: dict[int, str], table: Path, home: Path) -> Transcripts:
    """A table of word ids in text, as words. If the ids are of pieces, those are joined."""
    try:
        rows = read_keyed_lines(str(ids)).items()
        units = {key: [words[int(number)] for number in row] for key, row in rows}
    except KeyError as error:
        raise CovtoolsError(
            f"{table} has no word for id {error} of the lattices in {home}"
        ) from None
    word_start = word_start_of(table.parent)
    return joined_transcripts(units, word_start) if word_start else units


def best_choice(rates: dict[Choice, float]) -> Choice:
    """Of choices that tie, the first wins, as in Kaldi's ``utils/best_wer.sh``."""
    return min(rates, key=rates.__getitem__)


def rate_in(report: str) -> float:
    """The error rate, as compute-wer has rounded it."""
    return float(report.split()[1])


def choice_files(choice: Choice, sweep: dict[int, str] | None = None) -> Contents:
    """``lmwt`` and ``wip``; and ``lmwt_sweep``, given the error rate's line at each weight."""
    files: Contents = {"lmwt": encoded([str(choice[1])]), "wip": encoded([choice[0]])}
    if sweep:
        files["lmwt_sweep"] = encoded(f"{weight} {line}" for weight, line in sweep.items())
    return files


def compute_wer(mode: str, ref: Path, hyp: Path) -> str:
    """The lines that Kaldi's compute-wer would print for these counts."""
    command = ["compute-wer", "--print-args=false", f"--mode={mode}", f"ark:{ref}", f"ark:{hyp}"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode or "%WER" not in result.stdout:
        raise CovtoolsError(f"compute-wer failed on {hyp}: {result.stderr.strip()[:200]}")
    return result.stdout


def _character_report(mode: str, ref: bytes, hyp: bytes, scratch: Path) -> str:
    files = {"ref.characters": ref, "hyp.characters": hyp}
    for name, text in files.items():
        spelled_out = {key: characters_of(words) for key, words in _parsed(text).items()}
        write_files(scratch, {name: _text(spelled_out)})
    return compute_wer(mode, *(scratch / name for name in files))


def character_line(mode: str, ref: bytes, hyp: bytes, scratch: Path) -> str:
    """The character error rate, in the form of compute-wer's first line."""
    return _character_report(mode, ref, hyp, scratch).split("\n")[0].replace("%WER", "%CER")


def _warn_of_spelling(ref: bytes, hyp: bytes, text: Path, table: Path, words: list[str]) -> None:
    references = _parsed(ref)
    if doubt := spacing_doubt(references, _parsed(hyp)):
        warn(
            f"{text}: {doubt}; judge by the character error rate, and choose by it with --cer true"
        )
    elif words and (
        doubt := vocabulary_doubt(references, [*words, *hyp.decode(errors="ignore").split()])
    ):
        warn(f"{text}: {doubt} in {table}")


def _warn_if_at_an_end(rates: dict[int, float], best: int) -> None:
    others = [rate for weight, rate in rates.items() if weight != best]
    if len(rates) > 2 and best in (min(rates), max(rates)) and rates[best] < min(others):
        warn(
            f"the best language-model weight, {best}, is at the end of those tried; widen them "
            f"with --{'max' if best == max(rates) else 'min'}-lmwt (in a decoding stage, inside "
            "--scoring-opts)"
        )


def _check_coverage(ref: Path, hyp: Path, text: Path, home: Path, mode: str) -> None:
    keys = read_keyed_lines(str(ref)).keys()
    missing = len(keys - read_keyed_lines(str(hyp)).keys())
    if missing == len(keys):
        raise CovtoolsError(f"no utterance of {text} has a lattice in {home}")
    if missing and mode == "present":
        warn(
            f"{missing} of the {len(keys)} utterances of {text} have no lattice and are left out, "
            "as in Kaldi; --mode all and covtools compare count their words as deleted"
        )


def write_scores(
    result: Path,
    home: Path,
    choices: list[Choice],
    *,
    text: Path,
    table: Path,
    ids: str | None,
    mode: str,
    by_characters: bool = False,
) -> list[str]:
    """Fill `result` with the scores of the decode directory `home`.

    Returns the lines of the character and the word error rate at the best weight and penalty.
    The hypotheses are in the files `ids`, followed by ``.PENALTY.LMWT``, or else those of the last
    scoring.
    """
    ref = filtered(read_keyed_lines(str(text)), "ref")
    write_files(result, {"ref.txt": ref, "scoring_kaldi/test_filt.txt": ref})
    words = read_symbols(str(table)) if ids else {}
    names = {each: "scoring_kaldi/penalty_{}/{}.txt".format(*each) for each in choices}
    lines: dict[Choice, str] = {}
    rates: dict[Choice, float] = {}
    for (penalty, weight), name in names.items():
        if ids:
            hyp = filtered(
                read_as_words(Path(f"{ids}.{penalty}.{weight}"), words, table, home), "hyp"
            )
        else:
            need(home / name)
            hyp = (home / name).read_bytes()
        write_files(result, {name: hyp})
        if not lines:
            _check_coverage(result / "ref.txt", result / name, text, home, mode)
        report = compute_wer(mode, result / "ref.txt", result / name)
        write_files(result, {f"wer_{weight}_{penalty}": report.encode()})
        lines[penalty, weight] = re.findall("%WER.*", report)[0]
        if by_characters:  # Kaldi's cer_* files say "WER" too, for utils/best_wer.sh
            report = _character_report(mode, ref, hyp, result.parent)
            write_files(result, {f"cer_{weight}_{penalty}": report.encode()})
        rates[penalty, weight] = rate_in(report)
    penalty, weight = best = best_choice(rates)
    hyp = (result / names[best]).read_bytes()
    _warn_if_at_an_end(
        {each[1]: rate for each, rate in rates.items() if each[0] == penalty}, weight
    )
    if not by_characters:
        whole_words = [] if word_start_of(table.parent) else list(words.values())
        _warn_of_spelling(ref, hyp, text, table, whole_words)
    characters = character_line(mode, ref, hyp, result.parent)
    sweep = {each[1]: line for each, line in lines.items() if each[0] == penalty}
    files = {
        "hyp.txt": hyp,
        "scoring_kaldi/best_wer": encoded([f"{lines[best]} {home}/wer_{weight}_{penalty}"]),
        "scoring_kaldi/best_cer": encoded([f"{characters} {home}/hyp.txt"]),
    }
    write_files(result, {**files, **choice_files(best, sweep)})
    return [f"{characters} {home}", f"{lines[best]} {home}, penalty {penalty}, LM weight {weight}"]
