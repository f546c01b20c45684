import gzip
import os

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError, CovtoolsWarning
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.lookup import open_lookup
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.table_writer import TableWriter
from tests.helpers import SAMPLES, read_feats, write_feats

FEATS = SAMPLES / "feats-FM.ark"


@pytest.fixture
def in_samples(monkeypatch):
    monkeypatch.chdir(SAMPLES)


def assert_same_tables(found, expected):
    assert list(found) == list(expected)
    for key, matrix in expected.items():
        np.testing.assert_allclose(found[key], matrix, rtol=1e-6)


def numbered(tmp_path, keys):
    """An archive whose entry for a key is that key's code."""
    parts = [
        write_feats(tmp_path / f"{at}.ark", {key: [[ord(key)]]}) for at, key in enumerate(keys)
    ]
    (tmp_path / "all.ark").write_bytes(
        b"".join((tmp_path / part[4:]).read_bytes() for part in parts)
    )
    return tmp_path / "all.ark"


def test_flags():
    assert parse_specifier("t,ark,s,cs,ns,b,o,p,np,bg,f,nf:-").flags == {"cs", "o", "bg"}


@pytest.mark.parametrize("text", ["feats.ark", "ark,x:a", "ark,scp:a,b", "arc:a"])
def test_bad_specifiers(text):
    with pytest.raises(CovtoolsError, match=text):
        parse_specifier(text)


@pytest.mark.parametrize(
    "spec",
    ["scp:feats.scp", "scp,s,cs:cat feats.scp |", "ark:cat feats-FM.ark |", "ark,t:feats-FM.txt"],
)
def test_ways_to_one_table(in_samples, spec):
    assert_same_tables(read_feats(spec), read_feats(f"ark:{FEATS}"))


def test_ranges_read_as_in_kaldi(in_samples):
    assert_same_tables(read_feats("scp:ranges.scp"), read_feats("ark:ranges.txt"))


@pytest.mark.parametrize("ranges", ["0:10", "3:2", "0:1,0:3", "x", "7:8"])
def test_bad_ranges(tmp_path, ranges):
    (tmp_path / "a.scp").write_text(f"b {FEATS}:739[{ranges}]\n")
    with pytest.raises(CovtoolsError, match="key b: the range"):
        read_feats(f"scp:{tmp_path}/a.scp")


def test_script_entries_may_be_commands_or_whole_files(tmp_path):
    (tmp_path / "a.scp").write_text(f"x cat {SAMPLES}/lda.mat |\ny {SAMPLES}/lda.mat.txt\n")
    table = read_feats(f"scp:{tmp_path}/a.scp")
    np.testing.assert_allclose(table["x"], table["y"], rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"a {FEATS}", "key a: .*':offset'"),
        (f"a {FEATS}:99999", "key a: .*beyond the end"),
        ("a missing.ark:3", "key a: missing.ark: cannot open"),
        ("a", "line 1: expected a key and a location"),
        ("a false |", "key a: the pipe 'false |' failed"),
    ],
)
def test_bad_script_lines(tmp_path, line, cause):
    (tmp_path / "a.scp").write_text(line)
    with pytest.raises(CovtoolsError, match=cause):
        read_feats(f"scp:{tmp_path}/a.scp")


def test_the_permissive_flag_skips_with_a_warning(tmp_path):
    (tmp_path / "a.scp").write_text(f"gone missing.ark:3\na {FEATS}:2\n")
    with pytest.warns(CovtoolsWarning, match="gone"):
        assert list(read_feats(f"scp,p:{tmp_path}/a.scp")) == ["a"]
    with pytest.warns(CovtoolsWarning, match="key c"):
        assert list(read_feats(f"ark,p:head -c 1000 {FEATS} |")) == ["a", "b"]


def test_a_script_opens_its_archive_once(in_samples, monkeypatch):
    opened, real = [], os.open
    monkeypatch.setattr(os, "open", lambda path, *rest: opened.append(path) or real(path, *rest))
    assert len(read_feats("scp:feats.scp")) == 3
    assert opened.count("feats-FM.ark") == 1


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"cat {FEATS}; exit 3", "exit status 3"),
        (f"(cat {FEATS}; exit 3) | cat", "exit status 3"),
        (f"head -c 100 {FEATS}; exit 3", "exit status 3"),
        ("no-such-program-anywhere 2>/dev/null", "program not found"),
        (f"cat {FEATS}; kill -9 $$", "signal 9"),
    ],
)
def test_a_failed_pipe_fails_even_after_good_data(command, cause):
    with pytest.raises(CovtoolsError, match=cause):
        read_feats(f"ark:{command} |")


def test_a_stage_cut_off_by_head_has_not_failed():
    assert len(read_feats("ark:yes 'a [ 1 ]' | head -n 1 |")) == 1


@pytest.mark.parametrize("form", ["ark:{}", "ark:cat {} |", "ark,o:{}"])
def test_lookup_in_any_order(tmp_path, form):
    with open_lookup(form.format(numbered(tmp_path, "dbaec")), read_matrix) as lookup:
        found = [lookup(key) for key in "abxcda"]
    assert [each if each is None else chr(int(each[0, 0])) for each in found] == [
        "a",
        "b",
        None,
        "c",
        "d",
        "a",
    ]


def test_sorted_lookup_passes_over_extra_and_missing_keys(tmp_path):
    with open_lookup(f"ark,s,cs:{numbered(tmp_path, 'abdf')}", read_matrix) as lookup:
        assert [lookup(key) is not None for key in "bcfg"] == [True, False, True, False]


@pytest.mark.parametrize(
    ("flags", "stored", "asked", "cause"),
    [
        ("s,cs", "bca", "ab", "'s' says that the table is sorted, but key a follows c"),
        ("s,cs", "abc", "ba", "'cs' says"),
        ("s,cs", "abb", "a", "key b: repeated key"),
        ("t", "aba", "a", "key a: repeated key"),
    ],
)
def test_false_claims_and_repeated_keys(tmp_path, flags, stored, asked, cause):
    spec = f"ark,{flags}:{numbered(tmp_path, stored)}"
    with pytest.raises(CovtoolsError, match=cause), open_lookup(spec, read_matrix) as lookup:
        list(map(lookup, asked))


@pytest.mark.parametrize("flags", ["", ",t"])
def test_non_ascii_keys_and_spaces_in_paths(tmp_path, flags):
    folder = tmp_path / "my experiment"
    folder.mkdir()
    table = {"Zoë\u00a01": np.ones((2, 2)), "caf\udce9": np.zeros((1, 2)), "話者": np.eye(2)}
    with Outputs() as outputs:
        writer = TableWriter(f"ark,scp{flags}:{folder}/a.ark,{folder}/a.scp", outputs)
        for key, matrix in table.items():
            writer.write(key, matrix)
    assert_same_tables(read_feats(f"scp,s:{folder}/a.scp"), table)
    assert_same_tables(read_feats(f"ark:{folder}/a.ark"), table)


def test_writing_to_the_files_of_a_script(tmp_path):
    (tmp_path / "out.scp").write_text(f"a {tmp_path}/a.mat\n")
    with Outputs() as outputs:
        TableWriter(f"scp:{tmp_path}/out.scp", outputs).write("a", np.eye(2))
    assert_same_tables(read_feats(f"scp:{tmp_path}/out.scp"), {"a": np.eye(2)})


@pytest.mark.parametrize("form", ["ark,s,cs:{}", "scp,s,cs:{}.scp"])
def test_the_table_that_drives_the_loop_need_not_be_sorted_as_it_says(tmp_path, form):
    with Outputs() as outputs:
        writer = TableWriter(f"ark,scp:{tmp_path}/a,{tmp_path}/a.scp", outputs)
        for key in "bca":
            writer.write(key, np.eye(2))
    assert list(read_feats(form.format(tmp_path / "a"))) == list("bca")


def test_a_gzipped_file_is_unpacked_and_checked(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(FEATS.read_bytes()))
    assert_same_tables(read_feats(f"ark:{path}"), read_feats(f"ark:{FEATS}"))
    with open_lookup(f"ark:{path}", read_matrix) as lookup:
        assert all(lookup(key) is not None for key in "cab")
    with pytest.raises(CovtoolsError, match="pass it through 'gunzip -c'"):
        read_feats(f"ark:cat {path} |")
    data = gzip.compress((SAMPLES / "lda.mat").read_bytes())
    path.write_bytes(data[:-8] + bytes(4) + data[-4:])
    with pytest.raises(CovtoolsError, match="the gzip data are damaged"):
        read_object(path, read_matrix)


@pytest.mark.parametrize("target", ["{}", "gunzip -c {} 2>/dev/null |"])
def test_the_permissive_flag_takes_the_start_of_a_cut_gzip(tmp_path, rng, target):
    table = {f"u{number:02}": rng.normal(size=(300, 10)) for number in range(30)}
    write_feats(path := tmp_path / "a", table)
    path.write_bytes(gzip.compress(path.read_bytes())[:200_000])
    target = target.format(path)
    with pytest.raises(CovtoolsError):
        read_feats(f"ark:{target}")
    with pytest.warns(CovtoolsWarning, match="flag 'p'"):
        found = read_feats(f"ark,p:{target}")
    assert 10 < len(found) < 30
    assert_same_tables(found, dict(list(table.items())[: len(found)]))
    with (
        pytest.warns(CovtoolsWarning, match="flag 'p'"),
        open_lookup(f"ark,p:{target}", read_matrix) as lookup,
    ):
        assert lookup("u29") is None and lookup("u01") is not None


@pytest.mark.parametrize("offset", [100, 99999])
def test_a_script_that_is_older_than_its_archive(tmp_path, offset):
    (tmp_path / "a.scp").write_text(f"b {FEATS}:{offset}\n")
    with pytest.raises(CovtoolsError, match=r"key b: .*has the archive been rewritten"):
        read_feats(f"scp:{tmp_path}/a.scp")


def test_a_script_into_the_wrong_kind_of_archive_is_not_called_stale(tmp_path):
    (tmp_path / "a.scp").write_text(f"renamed {SAMPLES}/vectors-FV.ark:2\n")
    with pytest.raises(CovtoolsError, match=r"found a vector$"):
        read_feats(f"scp:{tmp_path}/a.scp")


@pytest.mark.parametrize(
    ("wspecifier", "cause"),
    [
        ("ark,scp:a.ark, a.scp", "with a space"),
        ("ark: a.ark", "with a space"),
        ("ark:a.ark ", "with a space"),
        ("ark,scp:rsc_2,4/a.ark,rsc_2,4/a.scp", "ends at the first comma"),
    ],
)
def test_an_output_whose_name_would_be_misread(tmp_path, monkeypatch, wspecifier, cause):
    monkeypatch.chdir(tmp_path)
    os.mkdir("rsc_2,4")
    with pytest.raises(CovtoolsError, match=cause), Outputs() as outputs:
        TableWriter(wspecifier, outputs).write("a", np.eye(2))
    assert os.listdir() == ["rsc_2,4"]
