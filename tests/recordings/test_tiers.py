"""TextGrids and ELAN files, the choice of their tiers, and whose those are."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.recordings.reading import read_corpus, read_untranscribed
from covtools._src.recordings.samples import sample_reader
from covtools._src.recordings.textgrid import read_textgrid
from covtools._src.recordings.textgrid_writing import textgrid_text
from covtools._src.recordings.trigraphs import as_label, from_trigraphs
from tests.annotations import aligned, elan, referring_tier, textgrid, write

SPEECH = [(6.25e-05, 1.0, 'item [laughs] "so" = 3 !'), (2.0, 3.5, "wa bó"), (3.5, 4.0, "má")]
ONE = [(0, 1, "kama")]


def spoken(path):
    return [[each for each in tier.intervals if each.text] for tier in read_textgrid(path).tiers()]


@pytest.fixture(params=["long_textgrid", "short_textgrid"])
def path(request):
    praatio = pytest.importorskip("praatio.textgrid")
    grid = praatio.Textgrid()
    grid.addTier(praatio.PointTier("tones", [(0.5, "H"), (0.7, "L")], 0, 4))
    grid.addTier(praatio.IntervalTier("tx 1", SPEECH, 0, 4))
    grid.save("a.TextGrid", request.param, True)
    return Path("a.TextGrid")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_interval_is_read(path, encoding):
    path.write_text(path.read_text("utf-8").rstrip(), encoding, newline="\r\n")
    assert spoken(path) == [SPEECH]


def test_a_textgrid_that_is_not_whole_is_refused(path):
    lines = path.read_text("utf-8").rstrip().splitlines()
    for count in range(7, len(lines)):
        path.write_text("\n".join(lines[:count]), "utf-8")
        with pytest.raises(CovtoolsError, match="it ends within"):
            read_textgrid(path)
    path.write_text("\n".join([*lines, "4", "5", '"more"']), "utf-8")
    with pytest.raises(CovtoolsError, match="more follows entry 5 of the tier 'tx 1'"):
        read_textgrid(path)


@pytest.mark.parametrize("form", ["text", "short text", "chronological text"])
def test_nothing_is_lost_on_the_way_through_our_writer_and_praat(path, form):
    if not shutil.which("praat"):
        pytest.skip("needs praat on PATH")
    write("b.TextGrid", textgrid_text(read_textgrid(path)))
    write("save.praat", f'Read from file: "b.TextGrid"\nSave as {form} file: "c.TextGrid"')
    subprocess.run(["praat", "--no-pref-files", "--run", "save.praat"], check=True)
    assert read_textgrid(Path("c.TextGrid")) == read_textgrid(path)


def test_comments_and_trigraphs():
    textgrid("a.TextGrid", 1, {"tx": [(0, 1, r"b\aet \ship\:f")]})
    write("a.TextGrid", Path("a.TextGrid").read_text().replace("\n", ' ! take "2" of 3\n'))
    assert spoken(Path("a.TextGrid")) == [[(0, 1, "bæt ʃip\u02d0")]]
    assert from_trigraphs(as_label(r"\ae \\sh a\b")) == r"\ae \\sh a\b"


def test_the_user_chooses_among_tiers_unless_other_files_show_which(read, findings):
    write("a.wav"), textgrid("a.TextGrid", 2, {"speech": ONE, "French": [(0, 1, "maison")]})
    with pytest.raises(CovtoolsError, match="'speech', 'French'; name those of speech"):
        read("text")
    with pytest.raises(CovtoolsError, match="the tiers are 'speech', 'French'"):
        read("text", tiers=["tx"])
    assert read("text", tiers=["sp*"]) == [("kama",)]
    write("b.wav"), textgrid("b.TextGrid", 2, {"speech": [(0, 1, "sito")], "notes": []})
    assert read("text") == [("kama",), ("sito",)]
    assert "a.TextGrid: 'French'" in findings.every_line()[-1]


def test_a_corrected_draft_is_read_beside_files_whose_tiers_are_named(read):
    files = {
        "own": {"tx@Ann": ONE, "ft@Ann": [(0, 1, "maison")]},
        "draft": {"utterances": [(0, 1, "sito")], "doubtful": []},
        "no draft": {"utterances": [(0, 1, "meke")]},
        "filled": {"Bo": [(0, 1, "toso")], "Bo - doubtful": []},
    }
    for name, tiers in files.items():
        write(f"{name}.wav"), textgrid(f"{name}.TextGrid", 2, tiers)
    assert read("text", tiers=["tx@*"]) == [("sito",), ("kama",)]


def test_the_labels_of_praats_search_for_silences_are_no_words(read, findings):
    labels = ["silent", "sounding", "silent", "kama", "silent", "?"]
    write("a.wav"), textgrid("a.TextGrid", 6, {"tx": [(n, n + 1, t) for n, t in enumerate(labels)]})
    assert read("text") == [("kama",)]
    assert [each.start for each in read_untranscribed(["."], findings, tiers=["tx"])] == [1, 5]


def test_the_name_of_a_tier_is_one_speaker_in_every_file(read):
    for name, tiers in {"x/a": ["Ann", "Bo"], "y/b": ["Ann"], "z/c": ["default"]}.items():
        write(f"{name}.wav"), textgrid(f"{name}.TextGrid", 2, dict.fromkeys(tiers, ONE))
    assert read("name speaker", tiers=["*"]) == [
        ("a_00000000_Ann", "Ann"),
        ("a_00000000_Bo", "Bo"),
        ("b_00000000", "Ann"),
        ("c_00000000", "z"),
    ]


@pytest.mark.parametrize(
    ("files", "links", "used", "start"),
    [
        (["story.wav", "story.mp4"], {"./story.mp4": 9000, "./story.wav": 250}, "story.wav", 0.25),
        (["story.wav", "story.mp4"], {"./story.mp4": 9000}, "story.mp4", 9),
        (["story.wav"], {"./story.mp4": 9000, "./renamed.wav": 250}, "story.wav", 0.25),
        (["take 1.wav", "camera.mp4"], {"take%201.wav": 0, "camera.mp4": 5}, "take 1.wav", 0),
        (["../media/take.wav"], {"../media/take.wav": 100}, "../media/take.wav", 0.1),
        (["../moved/take.wav"], {"./take.wav": 100}, "../moved/take.wav", 0.1),
        (["take.flac"], {"..\\old\\take.wav": 100}, "take.flac", 0.1),
    ],
)
def test_an_elan_file_has_its_linked_medium_with_that_offset(read, files, links, used, start):
    elan("ann/story.eaf", links, {"tx": [(0, 1000, "kama")]})
    for name in files:
        write(Path("ann", name))
    ((recording, found),) = read("recording start")
    assert recording.path.samefile(Path("ann", used)) and found == start


def test_elan_tiers_that_refer_to_others_or_lack_times(read, findings):
    words = aligned(7, 1, 6, "ka") + aligned(8, 6, 2, "ma")
    more = f'<TIER TIER_ID="parts" PARENT_REF="ref" LINGUISTIC_TYPE_REF="top">{words}</TIER>'
    more += referring_tier("tx", "ref", {1: "kama", 3: "lost"}, "Ann")
    more += referring_tier("gloss", "parts", {7: "house"})
    write("a.wav")
    elan("a.eaf", {}, {"ref": [(0, 900, "1"), (1000, 2000, "2"), (3000, None, "3")]}, more)
    assert read("speaker end text", tiers=["tx"]) == [("Ann", 0.9, "kama")]
    assert findings.skipped == {"an annotation without a start or an end": ["a.eaf (lost)"]}
    assert read("end text", tiers=["parts"]) == [(0.9, "ka ma")]
    assert [each.start for each in read_untranscribed(["."], findings, tiers=["tx"])] == [1]


@pytest.mark.parametrize(
    ("ann", "bo", "wanted"),
    [
        ([(0, 2, "kama"), (5, 7, "")], [(2.5, 4.5, "")], [("Ann", 5), ("Bo", 2.5)]),
        ([(0, 2, "?")], [(2.5, 4.5, "")], [("Ann", 0)]),
    ],
)
def test_a_gap_in_which_another_speaks_is_not_to_be_filled(findings, ann, bo, wanted):
    write("a.wav"), textgrid("a.TextGrid", 7, {"Ann": ann, "Bo": bo})
    found = read_untranscribed(["."], findings, tiers=["*"])
    assert [(each.speaker, each.start) for each in found] == wanted


@pytest.mark.parametrize(("leak", "expected"), [(0.05, 0.05), (0.9, 1)])
def test_a_speaker_with_a_microphone_of_her_own_gets_its_channel(findings, leak, expected):
    soundfile = pytest.importorskip("soundfile")
    pytest.importorskip("av")
    time = np.arange(8 * 8000) / 8000
    ann, bo = (
        np.sin(2 * np.pi * 300 * time) * (time < 5),
        np.sin(2 * np.pi * 700 * time) * (time > 4),
    )
    soundfile.write("a.wav", 0.4 * np.column_stack([ann + leak * bo, bo + leak * ann]), 8000)
    textgrid("a.TextGrid", 8, {"Ann": [(0, 5, "kama")], "Bo": [(4, 8, "sito")]})
    with sample_reader(8000) as samples_of:
        overlap = samples_of(read_corpus(["."], findings, tiers=["*"])[1])[:8000]
    spectrum = np.abs(np.fft.rfft(overlap))
    assert spectrum[300] / spectrum[700] == pytest.approx(expected, abs=0.01)
