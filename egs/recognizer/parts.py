"""The measurements of run.py. Each gives lines of text."""

import json
import random
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import kaldialign
import measure
import numpy as np
import soundfile

from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.recordings.data_directory import read_data_directory
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.samples import sample_reader
from covtools._src.search.wer import characters_of, count_errors

RATE = 16000
Texts = dict[str, list[str]]


@dataclass(frozen=True)
class Setup:
    """The experiment's directory, the system's, and ours."""

    home: Path
    system: Path
    work: Path

    @property
    def model(self) -> Path:
        return self.work / "model.zip"

    def run(self, line: str, repeats: int = 1) -> measure.Cost:
        """Run a command line in the experiment's directory."""
        return measure.run(f"cd {self.home} && {line}", repeats)

    def table(self, name: str, *sets: str) -> Texts:
        """Join a file of some data directories."""
        tables = (read_keyed_lines(self.home / "data" / each / name) for each in sets)
        return {key: fields for table in tables for key, fields in table.items()}

    def data(self, name: str, texts: Texts) -> Path:
        """Make a data directory of the held-out utterances that `texts` has."""
        (folder := self.work / name).mkdir(exist_ok=True)
        for file in ("wav.scp", "utt2spk", "text"):
            table = texts if file == "text" else self.table(file, "dev", "test")
            lines = (" ".join([key, *table[key]]) + "\n" for key in texts)
            (folder / file).write_text("".join(lines), "utf-8")
        return folder

    def transcribe(self, audio: Path | str) -> tuple[dict[str, list[dict]], measure.Cost]:
        """Give each recording's words, with their times and confidences."""
        output = self.work / f"{Path(audio).name}.jsonl"
        cost = self.run(f"covtools transcribe --format=json {self.model} {audio} >{output}")
        return words_in([output]), cost

    def align(self, audio: Path | str) -> tuple[Path, measure.Cost]:
        """Give the folder with the alignments, as JSON."""
        output = self.work / f"{Path(audio).name}_aligned"
        return output, self.run(f"covtools align --format=json {self.model} {audio} {output}")


def words_in(paths: Iterable[Path]) -> dict[str, list[dict]]:
    lines = (json.loads(line) for path in paths for line in path.read_text("utf-8").splitlines())
    return {each["name"]: each["words"] for each in lines}


def texts_of(found: dict[str, list[dict]]) -> Texts:
    return {key: [word["text"] for word in words] for key, words in found.items()}


def rates(references: Texts, hypotheses: Texts) -> str:
    letters = ({k: characters_of(v) for k, v in each.items()} for each in (references, hypotheses))
    return (
        f"WER {count_errors(references, hypotheses).wer:.2f}, CER {count_errors(*letters).wer:.2f}"
    )


def cross_entropy_gain(references: Texts, found: dict[str, list[dict]]) -> float:
    """Give NIST's normalised cross-entropy: 0 for the best constant, and 1 for perfection."""
    right = np.array(
        [
            said == heard
            for key, words in texts_of(found).items()
            for said, heard in kaldialign.align(references[key], words, "")
            if heard
        ]
    )
    chances = np.array([word["confidence"] for words in found.values() for word in words])
    ours, constant = (np.log(np.where(right, p, 1 - p)).sum() for p in (chances, right.mean()))
    return 1 - ours / constant


def warm_up(setup: Setup) -> None:
    """Have numba compile what recognition needs, as it does once after an installation."""
    keys = list(texts := setup.table("text", "dev"))[:12]
    setup.transcribe(setup.data("first", {key: texts[key] for key in keys}))


def errors(setup: Setup) -> Iterator[str]:
    """Compare the errors with the staged system's, and the time with that of Kaldi's SAT."""
    warm_up(setup)
    references, (found, cost) = setup.table("text", "test"), setup.transcribe("data/test")
    yield f"test set: {len(references)} utterances, {sum(map(len, references.values()))} words"
    yield f"decode.sh: {rates(references, read_keyed_lines(setup.system / 'decode_test/hyp.txt'))}"
    yield f"transcribe: {rates(references, texts_of(found))};{cost}"
    if (times := setup.home / "exp/sat/decode_test/.done").is_file():
        seconds = sum(map(float, times.read_text().split()))
        yield f"decode_fmllr.sh on exp/sat, without make_mfcc.sh: {seconds:.0f} s"
    yield f"confidences, normalised cross-entropy: {cross_entropy_gain(references, found):.3f}"


def transforms(setup: Setup) -> Iterator[str]:
    """Decode with the transforms of Kaldi's SAT system, where decode_test found its own."""
    if (setup.system / "final.alimdl").is_file():
        output = setup.system / "given_test"
        used = json.loads((setup.system / "decode_test/covtools.json").read_text())["options"]
        setup.run(
            f"{measure.ROOT}/recipes/decode.sh --nj 1 --transform-dir exp/sat/decode_test "
            f"--beam {used['beam']} --lattice-beam {used['lattice_beam']} "
            f"--scoring-opts '--lmwt-from {setup.system}/decode_dev' "
            f"{setup.system}/graph data/test {output}"
        )
        given = read_keyed_lines(output / "hyp.txt")
        yield f"decode.sh --transform-dir: {rates(setup.table('text', 'test'), given)}"


def samples_of(folder: Path) -> Iterator[np.ndarray]:
    with sample_reader(RATE) as read:
        yield from (read(source)[:] for source in read_data_directory(folder, Findings()))


def short_file(setup: Setup) -> Iterator[str]:
    """Time five seconds of speech from the shell, beside a Python that only loads what it needs."""
    speech = next(each for each in samples_of(setup.home / "data/test") if len(each) > 5 * RATE)
    soundfile.write(path := setup.work / "short.wav", speech[: 5 * RATE], RATE)
    ours = setup.run(f"covtools transcribe {setup.model} {path}", 4).cpu
    library = "onnxruntime" if (setup.system / "front_end.json").is_file() else "kaldi_native_fbank"
    loading = (
        f"import click, numba, numpy, soundfile, soxr, zipfile, {library}; "
        f"z = zipfile.ZipFile('{setup.model}'); list(map(z.read, z.namelist()))"
    )
    # numba imports its compiler's back end, and scipy.linalg, only when a first function runs.
    late = "; numba.core.registry.cpu_target.target_context.refresh()"
    yield f"five seconds of speech: {ours:.2f} s"
    for name, script in (
        ("the top modules", loading),
        ("all that they import later", loading + late),
    ):
        floor = setup.run(f'{sys.executable} -c "{script}"', 4).cpu
        yield f"  reading, and importing {name}: {floor:.2f} s; ratio {ours / floor:.1f}"


def hour(setup: Setup) -> Iterator[str]:
    """Join the utterances of the test speaker who has most, and repeat them to fill an hour."""
    speakers, texts = read_pairs(setup.home / "data/test/utt2spk"), setup.table("text", "test")
    speaker = Counter(speakers.values()).most_common(1)[0][0]
    texts = {key: words for key, words in texts.items() if speakers[key] == speaker}
    pieces = list(samples_of(folder := setup.data("speaker", texts)))
    speech, said = np.concatenate(pieces), [word for words in texts.values() for word in words]
    count = -(-3600 * RATE // len(speech))
    with soundfile.SoundFile(path := setup.work / "hour.wav", "w", RATE, 1) as file:
        for _ in range(count):
            file.write(speech)
    path.with_suffix(".txt").write_text(f"{' '.join(said)}\n" * count, "utf-8")
    period = len(speech) / RATE
    yield f"one recording: {count} times {period:.0f} s of one test speaker"

    heard = [word for words in texts_of(setup.transcribe(folder)[0]).values() for word in words]
    yield f"  transcribed as utterances: {rates({'': said}, {'': heard})}"
    found, cost = setup.transcribe(path)
    rounds = defaultdict(list)
    for word in found["hour"]:
        rounds[str(int(word["start"] // period))].append(word["text"])
    references = dict.fromkeys(map(str, range(count)), said)
    yield f"  transcribed whole: {rates(references, rounds)};{cost}"

    apart = words_in(setup.align(folder)[0].glob("*.json"))
    offsets = np.cumsum([0, *map(len, pieces)]) / RATE
    starts = [w["start"] + at for key, at in zip(texts, offsets, strict=False) for w in apart[key]]
    output, cost = setup.align(path)
    whole = np.reshape([w["start"] for w in words_in([output / "hour.json"])["hour"]], (count, -1))
    near = np.abs(whole - period * np.arange(count)[:, None] - starts) <= 0.1
    yield f"  aligned whole: {near.mean():.1%} of words within 0.1 s of their place;{cost}"


def planted_words(setup: Setup) -> Iterator[str]:
    """Replace a word in 20 of at most 500 transcripts by one drawn from their different words."""
    texts, rng = dict(list(setup.table("text", "test", "dev").items())[:500]), random.Random(0)
    known = {word.lower() for word in read_keyed_lines(setup.home / "data/lang/words.txt")}
    words = sorted({word for each in texts.values() for word in each if word.lower() in known})
    places = {key: rng.randrange(len(texts[key])) for key in rng.sample(sorted(texts), 20)}
    for key, place in places.items():
        texts[key][place] = rng.choice([word for word in words if word != texts[key][place]])
    output = setup.align(setup.data("planted", texts))[0]
    found = words_in(output.glob("*.json"))
    wrong = {(k, f"{found[k][at]['start']:.2f}") for k, at in places.items() if k in found}
    listed = (output / "doubtful_words.txt").read_text("utf-8").splitlines()[:40]
    hits = sum(tuple(line.split()[:2]) in wrong for line in listed)
    size = f"{len(texts)} transcripts of {sum(map(len, texts.values()))} words"
    yield f"20 wrong words in {size}: {hits} are among the 40 most doubtful"


def boundaries(setup: Setup) -> Iterator[str]:
    """Compare the words' starts and ends with those of Kaldi's SAT system."""
    ali, lang = setup.work / "sat_ali", "data/lang"
    ids = f"utils/sym2int.pl --map-oov $(cat {lang}/oov.int) -f 2- {lang}/words.txt data/test/text"
    if not (ali / "ctm").is_file():
        setup.run(
            f"steps/align_fmllr.sh --nj 1 data/test {lang} exp/sat {ali} && {ids} | "
            f"linear-to-nbest 'ark:gunzip -c {ali}/ali.1.gz |' ark:- '' '' ark:- | "
            f"lattice-align-words-lexicon {lang}/phones/align_lexicon.int {ali}/final.mdl "
            f"ark:- ark:- | nbest-to-ctm ark:- {ali}/ctm"
        )
    kaldis = defaultdict(list)
    for key, _, start, length, _ in map(str.split, (ali / "ctm").read_text().splitlines()):
        kaldis[key] += float(start), float(start) + float(length)
    ours = words_in(setup.align("data/test")[0].glob("*.json"))
    times = {
        key: [w[end] for w in words for end in ("start", "end")] for key, words in ours.items()
    }
    keys = [key for key in times if len(times[key]) == len(kaldis[key])]
    gaps = np.concatenate([np.subtract(times[key], kaldis[key]) for key in keys])
    shares = (f"{np.mean(np.abs(gaps) < (ms + 1) / 1000):.1%} within {ms} ms" for ms in (20, 50))
    yield (
        f"word boundaries of {len(keys)} utterances, against Kaldi's SAT: {', '.join(shares)}; "
        f"median difference {1000 * np.median(gaps):+.0f} ms"
    )
