"""One rule for a bad or unmatched entry: it is named and counted, and the others come out right."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from covtools._src.kaldi.fsts import parse_lattice
from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.tables import read_table
from covtools._src.store.describe import read_any
from tests.fsts import Speech, graph_bytes, lattice_bytes, save, write_table
from tests.helpers import DEMO, read_feats, write_alignments, write_feats, write_posteriors

FEATS, ALI, LATTICES, GRAPHS = "ark:feats.ark", "ark:ali.txt", "ark:lat.ark", "ark:graphs.ark"
ADAPTED = ("--offsets=ark:offsets", "--utt2spk=utt2spk")
ESTIMATE = ("--utt2spk=utt2spk", "--min-count=0", "0.mdl", FEATS, ALI, "ark:out")
COMMANDS = {
    "rescore-lattices": (*ADAPTED, "0.mdl", FEATS, LATTICES, "ark:out"),
    "acc-mmi": (*ADAPTED, "0.mdl", FEATS, ALI, LATTICES, "out"),
    "align-graphs": (*ADAPTED, "0.mdl", GRAPHS, FEATS, "ark:out"),
    "acc-stc": (*ADAPTED, "0.mdl", FEATS, ALI, "out"),
    "est-fmllr": ESTIMATE,
    "est-offsets": ESTIMATE,
}
END = {1: (0, [])}
LOOPS = [(0, 0, 0.0, 2 * pdf + 2) for pdf in range(6)]


def write_speakers(pairs):
    Path("utt2spk").write_text("".join(f"{key} {name}\n" for key, name in pairs.items()))


@pytest.fixture
def speech(run, tmp_path, rng):
    """Six utterances of two speakers, and an adaptive model."""
    speech = Speech(tmp_path, rng)
    speech.graphs = dict.fromkeys(speech.ids, graph_bytes(LOOPS, 0))
    speech.speakers = {f"u{n}": f"s{n // 3}" for n in range(6)}
    write_table(tmp_path / "graphs.ark", speech.graphs)
    write_speakers(speech.speakers)
    run("make-adaptive", "0.mdl", "1.mdl")
    Path("1.mdl").replace("0.mdl")
    run("est-offsets", *ESTIMATE[:-1], "ark:offsets")
    return speech


def rewrite(speech, table, change):
    """Write one table again, as `change` leaves a copy of it."""
    entries = dict(getattr(speech, table))
    change(entries)
    {
        "feats": lambda: write_feats("feats.ark", entries),
        "ids": lambda: write_alignments("ali.txt", entries),
        "lattices": lambda: write_table(Path("lat.ark"), entries),
        "graphs": lambda: write_table(Path("graphs.ark"), entries),
        "speakers": lambda: write_speakers(entries),
    }[table]()


def check_only_u1_is_lost(run, speech, name, cause):
    result = run(name, *COMMANDS[name])
    (line,) = result.lines("WARNING")
    assert "skipping u1: " in line
    assert cause in line
    assert "Done 5 utterances, 1 failed; 60 frames" in result.log
    found = Path("out").read_bytes()
    for table in ("feats", "ids", "lattices", "graphs", "speakers"):
        rewrite(speech, table, lambda entries: entries.pop("u1"))
    assert not run(name, *COMMANDS[name]).warnings
    assert found == Path("out").read_bytes()


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        *((name, "speakers", "no speaker in utt2spk") for name in COMMANDS),
        *((name, "ids", "no entry in ark:ali") for name, line in COMMANDS.items() if ALI in line),
        *((name, "feats", "no features in ark:feats") for name in list(COMMANDS)[:3]),
        *((name, "lattices", "no lattice in ark:lat") for name in list(COMMANDS)[:2]),
        ("align-graphs", "graphs", "no graph in ark:graphs"),
    ],
)
def test_whichever_table_lacks_the_key(run, speech, name, table, cause):
    rewrite(speech, table, lambda entries: entries.pop("u1"))
    check_only_u1_is_lost(run, speech, name, cause)


@pytest.mark.parametrize("name", ["rescore-lattices", "acc-mmi"])
@pytest.mark.parametrize(
    ("arcs", "finals", "cause"),
    [
        ([(0, 1, 0, [1] * 12)], {}, "reaches a final state"),
        ([(0, 1, 0, [1] * 12), (1, 1, 0, [])], END, "a cycle"),
        ([(0, 1, 0, [1] * 12), (0, 1, 0, [1])], END, "different lengths"),
        ([(0, 1, 0, [1] * 11)], END, "has 11 frames, but the features have 12"),
        ([(0, 1, 0, [])], END, "no transition-ids"),
        ([(0, 1, np.nan, [1] * 12)], END, "NaN"),
    ],
)
def test_one_bad_lattice(run, speech, name, arcs, finals, cause):
    rewrite(speech, "lattices", lambda entries: entries.update(u1=lattice_bytes(arcs, finals)))
    check_only_u1_is_lost(run, speech, name, cause)


def test_a_cost_that_would_ruin_the_statistics(run, speech):
    absurd = lattice_bytes([(0, 1, 0, [1] * 12), (0, 1, 1, [3] * 12)], {1: (1e28, [])})
    rewrite(speech, "lattices", lambda entries: entries.update(u1=absurd))
    check_only_u1_is_lost(run, speech, "acc-mmi", "absurd cost")


@pytest.mark.parametrize(
    ("arcs", "final", "cause"),
    [
        (LOOPS, 1, "no path through its graph reaches a final state"),
        ([(n, n + 1, 0.0, 2 * (n % 5 > 0)) for n in range(20)], 20, "which takes at least 16"),
        ([*LOOPS, (0, 0, np.nan, 2)], 0, "NaN"),
        ([*LOOPS, (0, 0, -1.0, 0)], 0, "cycle of epsilon arcs"),
    ],
)
def test_one_bad_graph(run, speech, arcs, final, cause):
    rewrite(speech, "graphs", lambda entries: entries.update(u1=graph_bytes(arcs, final)))
    check_only_u1_is_lost(run, speech, "align-graphs", cause)


@pytest.mark.parametrize("length", [0, 11])
def test_one_reference_of_the_wrong_length(run, speech, length):
    rewrite(speech, "ids", lambda entries: entries.update(u1=[1] * length))
    check_only_u1_is_lost(run, speech, "acc-mmi", f"wrong length: {length} frames")


def test_other_jobs_entries_are_counted_in_a_few_lines(run, speech):
    others = {f"x{n}": speech.lattices["u0"] for n in range(30)}
    rewrite(speech, "lattices", lambda entries: entries.update(others))
    rewrite(speech, "ids", lambda entries: entries.update(y=[1]))
    result = run("acc-mmi", *COMMANDS["acc-mmi"])
    assert len(result.lines("WARNING")) == 11
    assert "no features for 1 entry of ark:ali.txt, such as y" in result.log
    assert "Done 6 utterances, 30 failed" in result.log


def test_with_nothing_usable_the_error_gives_the_telling_cause(run, speech):
    write_table(Path("lat.ark"), {"u4": lattice_bytes([(0, 1, 0, [])], END)})
    error = run.fails("rescore-lattices", *COMMANDS["rescore-lattices"])
    assert "all 6 were skipped (u4: ark:lat.ark, key u4: the lattice has no transition-ids" in error
    write_table(Path("graphs.ark"), dict.fromkeys(speech.ids, graph_bytes(LOOPS, 1)))
    assert "skipped (u0: no path" in run.fails("align-graphs", *COMMANDS["align-graphs"])
    assert not Path("out").exists()


@pytest.mark.parametrize("bad", [None, np.nan])
def test_a_speaker_without_good_offsets_stays_unadapted(run, speech, bad):
    def costs(*options):
        result = run("rescore-lattices", *options, "0.mdl", FEATS, LATTICES, "ark:out")
        return result, [fst.acoustic_costs for _, fst in read_table("ark:out", parse_lattice)]

    plain, adapted, offsets = costs()[1], costs(*ADAPTED)[1], read_feats("ark:offsets")
    offsets["s0"] = offsets["s0"].copy()
    offsets["s0"][0, 0] = np.nan
    write_feats("offsets", offsets if bad else {"s1": offsets["s1"]})
    result, found = costs(*ADAPTED)
    (line,) = result.lines("WARNING")
    assert "speaker s0 stays unadapted" in line
    assert not np.allclose(plain, adapted)
    np.testing.assert_array_equal(found, plain[:3] + adapted[3:])


def test_one_bad_transform(run, speech):
    write_feats("trans", {"s0": np.full((4, 4), np.nan), "s1": 2 * np.eye(4)})
    result = run("project-feats", "--matrix=ark:trans", "--utt2spk=utt2spk", FEATS, "ark:out")
    assert "skipping u0: the matrix for s0 in ark:trans is empty, or holds NaN" in result.warnings
    assert "Done 3 utterances, 3 failed" in result.log
    np.testing.assert_allclose(read_feats("ark:out")["u4"], 2 * speech.feats["u4"])


@pytest.mark.parametrize("name", ["est-fmllr", "est-offsets"])
@pytest.mark.parametrize("in_memory", [30, 1000])
def test_speakers_who_take_turns(run, speech, monkeypatch, handed_out, name, in_memory):
    run(name, *ESTIMATE)
    expected = Path("out").read_bytes()
    monkeypatch.setattr("covtools._src.corpus.grouping._FRAMES_IN_MEMORY", in_memory)
    write_feats("feats.ark", {f"u{n}": speech.feats[f"u{n}"] for n in (0, 3, 1, 4, 5, 2)})
    for elsewhere in ({}, {"u9": "s0", "u8": "s7"}):
        write_speakers(speech.speakers | elsewhere)
        for threads in (1, 2):
            handed_out.clear()
            assert not run(name, f"--num-threads={threads}", *ESTIMATE).warnings
            assert len(set(handed_out)) == (2 if threads == 2 else 0)
            assert Path("out").read_bytes() == expected


@pytest.mark.parametrize("name", ["est-fmllr", "est-offsets"])
@pytest.mark.parametrize("lost", ["s0", "s1"])
def test_a_speaker_with_no_usable_utterance_keeps_its_place(run, speech, name, lost):
    write_alignments("ali.txt", {k: v for k, v in speech.ids.items() if speech.speakers[k] != lost})
    result = run(name, *ESTIMATE)
    assert f"speaker {lost} stays unadapted: none of its utterances" in result.warnings
    assert "0 of 2 speakers had too few to adapt, and 1 more" in result.log
    found = read_feats("ark:out")
    assert list(found) == ["s0", "s1"]
    if name == "est-fmllr":
        np.testing.assert_array_equal(found[lost], np.eye(4, 5))
    else:
        assert not found[lost][:-1].any()


def test_why_a_speaker_stays_unadapted(run, speech):
    result = run("est-fmllr", *ESTIMATE, "--min-count=37")
    assert "2 of 2 speakers had too few" in result.log
    write_feats("feats.ark", {key: each * [1, 1, 1, 0] for key, each in speech.feats.items()})
    result = run("est-fmllr", *ESTIMATE)
    assert "speaker s1 stays unadapted: its features do not fill their space" in result.warnings
    assert "0 of 2 speakers had too few" in result.log


@pytest.mark.parametrize("table", ["feats", "lattices", "text"])
def test_a_key_with_a_space(run, speech, table):
    path = Path("lat.ark" if table == "lattices" else "feats.ark")
    if table == "text":
        path.write_text("u1  [\n 1 2 3 4 ]\n")
    path.write_bytes(path.read_bytes().replace(b"u1 ", b"take two "))
    error = run.fails("rescore-lattices", *COMMANDS["rescore-lattices"])
    assert f"{path}, key take: the key 'take two' holds a space" in error


@pytest.mark.parametrize("name", ["acc-stc", "est-fmllr", "est-offsets"])
def test_negative_weights_are_pointed_out_on_every_path(run, speech, name):
    posts = {key: [[(i, 1), (3, -0.01)] for i in ids] for key, ids in speech.ids.items()}
    write_posteriors("ali.txt", posts)
    assert run(name, *COMMANDS[name]).warnings.count("ali.txt has negative weights") == 1


def test_an_untrained_mfa(run, tmp_path, rng):
    model = Speech(tmp_path, rng, "mfa").model
    save("0.mdl", replace(model, coordinates=0 * model.coordinates, background_iters_left=1))
    assert "still a background model" in run.fails("acc-mmi", *COMMANDS["acc-mmi"][2:])
    assert "not trained" in run("rescore-lattices", *COMMANDS["rescore-lattices"][2:]).warnings


@pytest.mark.parametrize("shift", [0, 2])
def test_a_lattice_of_one_id_an_arc_is_checked_against_the_tree(run, shift):
    key, path = next(read_table(f"ark:{DEMO}/test/ali.ark.gz", PosteriorParser()))
    arcs = [(n, n + 1, 0, [max(id_ - shift, 1)]) for n, id_ in enumerate(path.ids)]
    write_table(Path("lat.ark"), {key: lattice_bytes(arcs, {len(arcs): (0, [])})})
    write_feats("feats.ark", {key: np.zeros((len(arcs), 40))})
    result = run.attempt("rescore-lattices", DEMO / "final.mdl", FEATS, LATTICES, "ark:out")
    assert (result.status, "another tree" in result.log) == (shift // 2, shift > 0)


@pytest.mark.parametrize("name", COMMANDS)
def test_two_threads_give_the_same(run, speech, handed_out, name):
    rewrite(speech, "speakers", lambda entries: entries.pop("u1"))
    rewrite(
        speech, "lattices", lambda entries: entries.update(u4=lattice_bytes([(0, 1, 0, [])], {}))
    )
    one = run(name, "--print-args=false", *COMMANDS[name]).log
    Path("out").replace("one")
    two = run(name, "--print-args=false", "--num-threads=2", *COMMANDS[name]).log
    if not name.startswith("est-"):
        warning, _, two = two.partition("\n")
        assert "run several jobs" in warning and ("no effect" in warning) == (not handed_out)
    assert two == one
    assert (len(handed_out) > 1) == (name not in ("rescore-lattices", "acc-mmi"))
    if name.startswith("acc-"):
        found, expected = (
            getattr(each, "denominator", each) for each in map(read_any, ("out", "one"))
        )
        np.testing.assert_allclose(found.scatters, expected.scatters, rtol=1e-12)
    else:
        assert Path("out").read_bytes() == Path("one").read_bytes()
