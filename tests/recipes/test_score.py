"""score.sh gives the figures of Kaldi's scoring script, and those of covtools compare."""

import json
import shutil

import pytest

from tests.recipes.conftest import Recipe

FEW = "--min-lmwt 9 --max-lmwt 10"
INPUTS = "data graph"
KALDIS = "steps/scoring/score_kaldi_wer.sh"


@pytest.fixture(scope="module")
def lattices(recipe):
    recipe.run("""
        utils/subset_data_dir.sh --per-spk data/test 2 data/scored
        steps/decode.sh --nj 2 --acwt 0.0714 --lattice-beam 4 --skip-scoring true \
          exp/base/graph data/scored exp/base/decode_scored
    """)
    return recipe.path / "exp/base/decode_scored"


@pytest.fixture
def here(recipe, lattices, tmp_path):
    """A recipe of its own, for its local/, with the same lattices in ours/ and kaldis/."""
    for name in ("steps", "utils", "recipes", "path.sh"):
        (tmp_path / name).symlink_to(recipe.path / name)
    for name in ("ours", "kaldis"):
        shutil.copytree(lattices, tmp_path / name)
    for name in ("data", "graph", "local"):
        (tmp_path / name).mkdir()
    for name in ("text", "utt2spk"):
        shutil.copy(recipe.path / "data/scored" / name, tmp_path / "data")
    shutil.copy(recipe.path / "exp/base/graph/words.txt", tmp_path / "graph")
    return Recipe(tmp_path)


def add_filter(here, name, command):
    (path := here.path / "local" / f"wer_{name}_filter").write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)


def figures(here, folder):
    return {
        path.name: [line for line in path.read_text().splitlines() if line.startswith("%")]
        for path in (here.path / folder).glob("wer_*")
    }


def best_errors(here):
    return int(here.run("grep -H WER ours/wer_* | utils/best_wer.sh").split()[3])


def compared_errors(here, text="ours/ref.txt"):
    return json.loads(here.run(f"covtools compare --json {text} ours/hyp.txt"))[0]["errors"]


@pytest.mark.parametrize(
    ("options", "count"), [("", 6), ("--decode-mbr true --beam 3 --word_ins_penalty -2,4", 4)]
)
def test_kaldis_figures_through_the_recipes_filters(here, options, count):
    add_filter(here, "output", "sed 's/ OH/ ZERO/g'")
    add_filter(here, "hyp", "sed 's/ OH/ ZERO/g; s/ TWO//g'")
    options += f" {FEW} --stats false --iter final {INPUTS}"
    here.run(f"recipes/score.sh {options} ours; {KALDIS} {options} kaldis")
    assert figures(here, "ours") == figures(here, "kaldis")
    assert len(figures(here, "ours")) == count
    assert best_errors(here) == compared_errors(here) > 0
    assert b" OH" not in here.bytes("ours/ref.txt")


def test_a_choice_is_carried_over_and_leaves_no_other_figure(here):
    here.run(f"""
        recipes/score.sh {FEW} --word-ins-penalty 90,0.5 {INPUTS} kaldis
        recipes/score.sh {FEW} --word-ins-penalty 0 {INPUTS} ours
        recipes/score.sh --lmwt-from kaldis --stats true {INPUTS} ours
    """)
    weight = here.bytes("kaldis/lmwt").decode().strip()
    assert list(figures(here, "ours")) == [f"wer_{weight}_0.5"]
    assert here.bytes("ours/hyp.txt") == here.bytes("kaldis/hyp.txt")
    sweep = [line.split() for line in here.bytes("kaldis/lmwt_sweep").decode().splitlines()]
    assert [line[0] for line in sweep] == ["9", "10"]
    assert min(int(line[4]) for line in sweep) == best_errors(here)
    assert b"SUM" in here.bytes("ours/scoring_kaldi/wer_details/per_spk")
    here.run(f"rm ours/lat.*; recipes/score.sh --stage 1 --lmwt-from kaldis {INPUTS} ours")
    assert here.bytes("ours/hyp.txt") == here.bytes("kaldis/hyp.txt")


def test_text_as_people_save_it(here):
    score = f"recipes/score.sh --min-lmwt 9 --max-lmwt 9 --word-ins-penalty 0 {INPUTS} ours"
    here.run(score)
    clean = figures(here, "ours")
    for name, word, encoding in [
        ("graph/words.txt", "Z\u00c9RO", "utf-8-sig"),
        ("data/text", "ZE\u0301RO", "utf-16"),
    ]:
        text = here.bytes(name).decode().replace("ZERO", word).replace("\n", "\r\n\r\n")
        (here.path / name).write_bytes(text.encode(encoding))
    here.run(score)
    assert figures(here, "ours") == clean
    assert compared_errors(here, "data/text") == best_errors(here)


@pytest.mark.parametrize(("best", "advice"), [(9, "--min-lmwt"), (10, None), (11, "--max-lmwt")])
def test_a_best_weight_at_the_end_of_the_range(here, best, advice):
    result = here.attempt(f"""
        mkdir -p ours/scoring_kaldi/penalty_0
        for n in 9 10 11; do sed 's/$/ ONE/' data/text >ours/scoring_kaldi/penalty_0/$n.txt; done
        cp data/text ours/scoring_kaldi/penalty_0/{best}.txt
        recipes/score.sh --stage 1 --min-lmwt 9 --max-lmwt 11 --word-ins-penalty 0 {INPUTS} ours
    """)
    assert f"LM weight {best}" in result.stdout
    assert advice in result.stderr if advice else not result.stderr


def test_an_utterance_without_a_lattice(here):
    here.run("echo 'zz ONE TWO' >>data/text")
    score = f"recipes/score.sh --min-lmwt 9 --max-lmwt 9 --word-ins-penalty 0 {{}} {INPUTS} ours"
    result = here.attempt(score.format(""))
    assert "WARNING (score.sh) 1 of the" in result.stderr and "[PARTIAL]" in result.stdout
    kaldis = best_errors(here)
    here.run(score.format("--mode all"))
    assert best_errors(here) == kaldis + 2 == compared_errors(here)


@pytest.mark.parametrize(
    ("damage", "options", "cause"),
    [
        ("true", "--word-ins-penalty 0,x", "--word-ins-penalty must be numbers"),
        ("ln -s /bin/false local/wer_hyp_filter", "", "local/wer_hyp_filter failed"),
        ("echo '<eps> 0' >graph/words.txt", "", "graph/words.txt has no word for id"),
        ("echo 'zz ONE' >data/text", "", "no utterance of data/text has a lattice"),
        ("rm ours/lat.2.gz", "", "no such file: ours/lat.2.gz"),
    ],
)
def test_a_failure_is_named_and_keeps_the_earlier_result(here, damage, options, cause):
    here.run(f"echo earlier | tee ours/hyp.txt >ours/wer_9_0.0; {damage}")
    one = "--min-lmwt 9 --max-lmwt 9 --word-ins-penalty 0"
    result = here.attempt(f"recipes/score.sh {one} {options} {INPUTS} ours")
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and cause in line
    assert here.bytes("ours/hyp.txt") == here.bytes("ours/wer_9_0.0") == b"earlier\n"
