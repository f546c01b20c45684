"""What a stage's jobs get: clean files, sorted, and cut as Kaldi cuts the data."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.experiment.data import jobs_of_speakers
from tests.experiment.conftest import contents, speakers_of, write, write_transforms

SAVED_AS = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "tabs and blank lines": lambda text: text.replace(" ", "\t").replace("\n", " \n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
EDITED = [
    *("data/text", "data/utt2spk", "data/feats.scp", "data/cmvn.scp", "lang/words.txt"),
    *("lang/oov.int", "lang/phones/silence.csl", "sat/splice_opts", "sat/num_jobs", "my.conf"),
]


def keys_in(archive):
    return [key for key, _ in covtools.read_alignments(f"ark:{archive}")]


def job_keys(started, job):
    return Path(started["sdata"], str(job), "utt2spk").read_text().split()[::2]


@pytest.mark.parametrize(
    ("sizes", "nj", "jobs"),
    [
        ([5, 5, 5, 5], 2, [0, 0, 1, 1]),
        ([9, 1, 1, 1, 1, 1], 2, [0, 1, 1, 1, 1, 1]),
        ([1, 1, 1, 1, 9], 3, [0, 0, 1, 1, 2]),
        ([1, 1, 1, 20], 2, [0, 0, 0, 1]),
        ([3], 1, [0]),
    ],
)
def test_jobs_get_whole_speakers_and_like_amounts(sizes, nj, jobs):
    assert jobs_of_speakers(sizes, nj) == jobs


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(stages, way):
    write("my.conf", "beam=12\nnj=2\n")
    write("sat/splice_opts", "--left-context=4 --right-context=4\n")
    line = "align.sh --config my.conf data lang sat out"
    clean = stages.begin(line)
    expected = contents(clean["sdata"]), contents(clean.dir)
    for name in EDITED:
        write(name, SAVED_AS[way](Path(name).read_text()))
    again = stages.begin(line)
    assert again == clean and (again["beam"], again["nj"]) == ("12", "2")
    assert (contents(again["sdata"]), contents(again.dir)) == expected


def test_words_that_the_lexicon_lacks(stages):
    lines = [line.split(" ", 1) for line in Path("data/text").read_text().splitlines()]
    write("data/text", "".join(f"{key} {words.lower()}\n" for key, words in lines))
    error = stages.refuses("align.sh data lang ali out")
    assert "not in lang/words.txt" in error and "in another case" in error
    write("data/text", "".join(f"{key} {words} ELEVEN\n" for key, words in lines))
    started = stages.begin("align.sh data lang ali out")
    assert f"{len(lines)} of " in started.warnings and "such as ELEVEN" in started.warnings
    last = Path(started["sdata"], "1", "text.int").read_text().split()[-1]
    assert last == Path("lang/oov.int").read_text().strip()


@pytest.mark.parametrize("name", ["feats.scp", "cmvn.scp", "text"])
def test_a_file_that_lacks_entries(stages, name):
    first, *rest = Path("data", name).read_text().splitlines(True)
    write(f"data/{name}", "".join(rest))
    warning = stages.begin("align.sh data lang ali out").warnings
    assert f"data/{name} lacks" in warning and warning.endswith(first.split()[0])
    write(f"data/{name}", "stranger x\n")
    assert f"data/{name} has none of" in stages.refuses("align.sh data lang ali out")
    write(f"data/{name}", first * 2)
    assert "repeated key" in stages.refuses("align.sh data lang ali out")


def test_alignments_follow_the_datas_cut_when_a_speaker_has_none(stages):
    lost = speakers_of("data")[0]
    table = dict(covtools.read_alignments("ark:ali/ali.1.gz"))
    kept = {key: table[key] for key in reversed(table) if not key.startswith(lost)}
    covtools.write_alignments("ark:|gzip >ali/ali.1.gz", kept)
    started = stages.begin("train_stc.sh --nj 4 data lang ali out")
    assert started["nj"] == "4" and f"who are left out: {lost}" in started.warnings
    assert gzip.decompress((started.dir / "ali.1.gz").read_bytes()) == b""
    for job in (2, 3, 4):
        assert keys_in(started.dir / f"ali.{job}.gz") == job_keys(started, job)
    for key, ids in covtools.read_alignments(f"ark:{started.dir}/ali.2.gz"):
        np.testing.assert_array_equal(ids, table[key])


def test_a_split_that_the_data_already_has_is_followed(stages):
    speakers = speakers_of("data")
    for job, names in enumerate([speakers[:1], speakers[1:]], 1):
        shutil.copytree("data", f"data/split2/{job}", ignore=shutil.ignore_patterns("split*"))
        write(f"data/split2/{job}/spk2utt", "".join(f"{name} x\n" for name in names))
    assert len(job_keys(stages.begin("align.sh --nj 2 data lang ali out"), 1)) == 12
    Path("data/split2/1/text").unlink()  # Kaldi would now split again
    assert len(job_keys(stages.begin("align.sh --nj 2 data lang ali out"), 1)) == 24


def test_transforms_are_published_sorted(stages):
    speakers = speakers_of("data")
    write_transforms("given", [speakers[3], speakers[0], speakers[2]])
    started = stages.begin("align.sh --nj 1 --transform-dir given data lang sat out")
    found = [(k, m[0, 0]) for k, m in covtools.read_matrices(f"ark:{started.dir}/trans.1")]
    assert found == list(zip(speakers, [3, 1, 4, 2], strict=True))
    started.finish(offsets_1=Path("given/trans.1").read_bytes())
    keys = [key for key, _ in covtools.read_matrices("ark:out/offsets.1")]
    assert keys == [speakers[0], speakers[2], speakers[3]]


@pytest.mark.parametrize("table", ["feats", "cmvn"])
@pytest.mark.parametrize("rows", [2, 5])
def test_an_archive_that_was_rewritten_after_its_script_is_named(stages, table, rows):
    keys = Path(f"data/{table}.scp").read_text().split()[::2]
    old, new = ({key: np.ones((count, 13)) for key in keys} for count in (3, rows))
    covtools.write_matrices(f"ark,scp:{table}.ark,data/{table}.scp", old)
    stages.begin("align.sh data lang ali out")
    covtools.write_matrices(f"ark:{table}.ark", new)
    error = stages.refuses("align.sh data lang ali other")
    assert f"data/{table}.scp, key" in error and f"{table}.ark" in error and "rewritten" in error
