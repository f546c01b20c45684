"""``covtools compare`` against sentences as they are typed."""

import json
from pathlib import Path

import pytest

pytest.importorskip("kaldialign")


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options", "errors"),
    [
        ("“Well, it's late.” [sighs]", "well it's light", [], 1),
        ("Well, it's late.", "WELL IT'S LATE", [], 0),
        ("Wa ámikangá m' ébaá", "wa ámikangá m ébaá", [], 1),
        ("അവൻ വന്നു.", "അവൻ വന്നു", [], 0),
        ("well it's late", "Well, it's late.", [], 0),
        ("Well, it's late.", "well it's late", ["--normalise=false"], 2),
        ("Well, it's late.", "Well it's late.", ["--normalise=true"], 0),
        # Kaldi's own transcripts keep Kaldi's counts.
        ("MR. SMITH", "MR SMITH JR.", [], 2),
        ("WELL IT'S LATE", "well it's late", [], 3),
        ("[noise] th- ka:la <unk>", "th ka:la", [], 3),
        ("Tun baS", "tun baS", [], 1),
    ],
)
def test_punctuation_counts_only_between_files_of_one_kind(
    run, reference, hypothesis, options, errors
):
    Path("text").write_text(f"u {reference}\n", "utf-8")
    Path("hyp").write_text(f"u {hypothesis}\n", "utf-8")
    (row,) = json.loads(run("compare", "--json", *options, "text", "hyp").stdout)
    assert row["errors"] == errors
