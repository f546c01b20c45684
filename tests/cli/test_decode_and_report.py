"""covtools decode, compare, report and demo."""

import gzip
import json
import re
import shutil
import struct
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.reader import FST_MAGIC
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.report.history import read_history
from tests.helpers import DEMO, SAMPLES, read_feats, write_feats

WORDS, TEXT = f"--words={DEMO}/lang/words.txt", f"--text={DEMO}/test/text"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.fixture
def feats(run):
    options = "--left-context=4", "--right-context=4", f"--matrix={DEMO}/final.mat"
    run("project-feats", *options, f"ark:{DEMO}/test/mfcc.ark", "ark:all.ark")
    return dict(list(read_feats("ark:all.ark").items())[:20])


def test_decode_finds_kaldis_words_and_counts_a_skipped_utterance_as_deletions(
    run, feats, handed_out
):
    first, references = next(iter(feats)), read_keyed_lines(DEMO / "test" / "text")
    feats[first] = feats[first] * float("nan")
    arguments = DEMO / "final.mdl", DEMO / "HCLG.fst", write_feats("feats.ark", feats), "ark,t:hyp"
    result = run("decode", "--num-threads=2", WORDS, TEXT, *arguments)
    assert handed_out
    kaldis = read_keyed_lines(DEMO / "test" / "kaldi-hyp.txt")
    assert read_keyed_lines("hyp") == {key: kaldis[key] for key in feats if key != first}
    words, deletions = map(int, re.search(r"/ (\d+), \d+ ins, (\d+) del", result.log).groups())
    assert words == sum(len(references[key]) for key in feats) and deletions >= len(
        references[first]
    )


def test_the_best_paths_alignment_is_kaldis_where_the_words_are_right(run, feats):
    arguments = DEMO / "final.mdl", DEMO / "HCLG.fst", write_feats("feats.ark", feats), "ark,t:hyp"
    run("decode", WORDS, "--write-alignments=ark:ali", *arguments)
    references, hypotheses = read_keyed_lines(DEMO / "test" / "text"), read_keyed_lines("hyp")
    ours = dict(read_table("ark:ali", PosteriorParser()))
    kaldis = dict(read_table(f"ark:{DEMO}/test/ali.ark.gz", PosteriorParser()))
    right = [key for key in feats if hypotheses[key] == references[key]]
    assert np.concatenate([ours[key].ids == kaldis[key].ids for key in right]).mean() > 0.9


def test_decode_refuses_wrong_graphs_and_words(run, toy):
    Path("cut.fst").write_bytes((DEMO / "HCLG.fst").read_bytes()[:500])
    Path("words").write_text("<eps> 0\n")
    assert "is the graph from another tree" in run.fails(
        "decode", toy.model, DEMO / "HCLG.fst", toy.feats
    )
    assert "cut.fst: unexpected end" in run.fails("decode", toy.model, "cut.fst", toy.feats)
    assert "not an OpenFst file" in run.fails("decode", toy.model, toy.model, toy.feats)
    assert "words: no word has id" in run.fails(
        "decode", "--words=words", DEMO / "final.mdl", DEMO / "HCLG.fst", toy.feats
    )


@pytest.fixture
def decode(run, feats):
    """The arguments that decode four utterances."""
    table = write_feats("four.ark", dict(list(feats.items())[:4]))

    def arguments(*options, graph=DEMO / "HCLG.fst"):
        return "decode", *options, DEMO / "final.mdl", graph, table

    return arguments


def test_a_graph_may_be_gzipped_and_is_never_an_output(run, decode):
    Path("HCLG.fst.gz").write_bytes(gzip.compress((DEMO / "HCLG.fst").read_bytes()))
    assert run(*decode(graph="HCLG.fst.gz")).stdout == run(*decode()).stdout
    shutil.copy(DEMO / "HCLG.fst", "other.fst")
    assert "would replace a graph file" in run.fails(*decode(), "other.fst")


def test_a_vector_graph_is_decoded_unless_its_search_would_never_end(run, decode):
    def graph(cost):
        head = struct.pack("<i6si8siiQqqq", 6, b"vector", 8, b"standard", 2, 0, 3, 0, 2, 0)
        first = struct.pack("<fq" + 2 * "iifi", 0, 2, 1, 0, 0, 0, 0, 0, 0, 1)
        second = struct.pack("<fqiifi", 0, 1, 0, 0, cost, 0)
        Path("loop.fst").write_bytes(FST_MAGIC + head + first + second)
        return "loop.fst"

    assert len(run(*decode(graph=graph(0.1))).stdout.splitlines()) == 4
    assert "loop.fst: the graph has a cycle" in run.fails(*decode(graph=graph(-0.1)))


def test_words_that_cannot_match_the_transcripts_are_pointed_out(run, decode):
    def warnings(*options):
        return run(*decode(*options)).warnings

    assert "words.txt" not in warnings(WORDS, TEXT)
    references = read_keyed_lines(DEMO / "test" / "text")
    Path("lower").write_text("".join(f"{k} {' '.join(w).lower()}\n" for k, w in references.items()))
    assert "only in another case" in warnings(WORDS, "--text=lower")
    assert "only in another case" in run("compare", "lower", DEMO / "test/kaldi-hyp.txt").warnings
    names = ["<eps>", *"ABCDEFGHIJKLM", *{word for each in references.values() for word in each}]
    Path("other").write_text("".join(f"{name} {at}\n" for at, name in enumerate(names)))
    assert "is other the graph's own words.txt" in warnings("--words=other", TEXT)
    Path("other").write_text(Path("other").read_text().replace("C 3", "#0 3"))
    assert "would give #0 as a word" in warnings("--words=other")


def test_one_speaker_gets_an_interval_over_utterances(run):
    files = DEMO / "test" / "text", DEMO / "test" / "kaldi-hyp.txt"
    Path("utt2spk").write_text("".join(f"{key} one\n" for key in read_keyed_lines(files[0])))
    result = run("compare", "--utt2spk=utt2spk", *files)
    assert "one speaker, so utterances are resampled" in result.warnings
    assert result.stdout == run("compare", *files).stdout


@pytest.mark.parametrize(
    ("module", "extra", "command"),
    [
        ("kaldialign", "decode", ["demo"]),
        ("matplotlib", "report", ["report", "out.html", SAMPLES / "lda.acc"]),
    ],
)
def test_a_missing_extra_names_its_install_command(run, monkeypatch, module, extra, command):
    monkeypatch.setitem(sys.modules, module, None)
    error = run.fails(*command)
    assert f"the '{extra}' extra" in error and f"'{module}>=" in error.split("-m pip install")[1]


def test_compare(run):
    test = DEMO / "test"
    arguments = f"--utt2spk={test}/utt2spk", test / "text", test / "kaldi-hyp.txt", test / "text"
    kaldis, perfect = json.loads(run("compare", "--json", *arguments).stdout)
    assert (kaldis["errors"], perfect["errors"]) == (187, 0)
    assert perfect["difference_interval"] == pytest.approx(
        [-end for end in kaldis["wer_interval"][::-1]]
    )
    assert b"-16.48" in run("compare", *arguments).stdout


def test_names_from_files_stay_text_in_a_report(run):
    name = '<img src=x onerror=alert(1)> $\\bad{$ "é'
    Path(name, "decode").mkdir(parents=True)
    run(
        "acc-stc",
        SAMPLES / "gmm.mdl",
        f"ark:{SAMPLES}/feats-FM.ark",
        f"ark:{SAMPLES}/ali.ark",
        f"{name}/final.acc",
    )
    run(
        "est-stc",
        "--classes=phone",
        f"--model={SAMPLES}/gmm.mdl",
        f"--write-model={name}/final.mdl",
        "/dev/null",
        f"{name}/final.acc",
    )
    shutil.copy(SAMPLES / "lda.acc", name)
    Path(name, "phones.txt").write_text("<script>alert(1)</script> 1\n$\\bad{$_B 2\n")
    for file in ("ref.txt", "hyp.txt"):
        Path(name, "decode", file).write_text("a x\n")
    run("report", "out.html", name)
    page = Page("out.html")
    assert name in page.text and "<script>alert(1)</script> (4)" in page.text
    assert "script" not in page.tags
    assert all(source.startswith(("data:image/png;base64,", "#")) for source in page.sources)


def test_a_report_of_nothing_or_over_a_model_is_refused(run, toy):
    Path("empty").mkdir()
    assert "empty: found no final.mdl" in run.fails("report", "out.html", "empty")
    assert "would replace a model file" in run.fails("report", toy.model, SAMPLES / "lda.acc")


def test_the_demo_leaves_other_folders_alone(run, toy):
    assert "not an earlier demo's" in run.fails("demo", ".")


def test_the_demo(run):
    printed = run("demo").stdout.decode()
    table = printed.partition("Parameters")[2].splitlines()[1:]
    rows = {
        line[:24].strip(): [float(word.strip("*")) for word in line[24:].split()] for line in table
    }
    baseline = rows.pop("Kaldi's LDA+MLLT")
    assert baseline[2] == 16.48 and len(rows) == 11 and "$ est-stc --classes=phone" in printed
    assert all(wer < 1.2 * baseline[2] for _, _, wer in rows.values())
    assert (
        baseline[1]
        < rows["STC, one transform"][1]
        < rows["STC, phone classes"][1]
        < rows["Full covariances"][1]
    )
    assert rows["MFA, fMLLR"][2] < rows["MFA, 32 analyzers"][2]
    for name in ("lda", "slda", "hlda", "cpda"):
        first, last = read_history(Path(f"covtools-demo/{name}/log")).likelihoods
        assert first < last < first + 1
    text = Page("covtools-demo/report.html").text
    assert "\ndigits SEVEN ONE ONE TWO FOUR ONE\n" in printed
    assert "confidence: Seven one one two four one" in text
    assert 'text = "Seven"' in Path("covtools-demo/words/digits.TextGrid").read_text()
    for shown in (
        "Training objective",
        "Class sizes",
        "correlation",
        "eigenvalues",
        "first two projected",
        "Latent dimensions",
        "Weight shrinkage",
        "Live components",
        "bootstrap intervals",
        "WER against scoring cost",
    ):
        assert shown in text
