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
        subset_data data/test data/scored 'nth <= 2'
        recipes/decode.sh --nj 2 --acwt 0.0714 --lattice-beam 4 --skip-scoring true \
          exp/base/graph data/scored exp/base/decode_scored
        rm -r exp/base/decode_scored/{covtools.json,log}
    """)
    return recipe.path / "exp/base/decode_scored"


@pytest.fixture
def here(recipe, lattices, tmp_path):
    """A recipe of its own, for its local/, with the same lattices in ours/ and kaldis/."""
    for name in ("recipes", "path.sh"):
        (tmp_path / name).symlink_to(recipe.path / name)
    for name in ("ours", "kaldis"):
        shutil.copytree(lattices, tmp_path / name)
    for name in ("data", "graph", "local"):
        (tmp_path / name).mkdir()
    for name in ("text", "utt2spk"):
        shutil.copy(recipe.path / "data/scored" / name, tmp_path / "data")
    shutil.copy(recipe.path / "exp/base/graph/words.txt", tmp_path / "graph")
    return Recipe(tmp_path)


@pytest.fixture
def with_scripts(here, scripted):
    (here.path / "path.sh").unlink()
    for name in ("steps", "utils", "path.sh"):
        (here.path / name).symlink_to(scripted.path / name)


def add_filter(here, name, command):
    (path := here.path / "local" / f"wer_{name}_filter").write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)


def figures(here, folder):
    return {
        path.name: [line for line in path.read_text().splitlines() if line.startswith("%")]
        for path in (here.path / folder).glob("wer_*")
    }


def best_errors(here):
    return min(int(lines[0].split()[3]) for lines in figures(here, "ours").values())


def compared_errors(here, text="ours/ref.txt"):
    return json.loads(here.run(f"covtools compare --json {text} ours/hyp.txt"))[0]["errors"]


@pytest.mark.parametrize(
    ("options", "count"), [("", 6), ("--decode-mbr true --beam 3 --word_ins_penalty -2,4", 4)]
)
def test_kaldis_figures_through_the_recipes_filters(here, with_scripts, options, count):
    add_filter(here, "output", "sed 's/ OH/ ZERO/g'")
    add_filter(here, "hyp", "sed 's/ OH/ ZERO/g; s/ TWO//g'")
    options += f" {FEW} --stats false --iter final {INPUTS}"
    here.run(f"recipes/score.sh {options} ours; {KALDIS} {options} kaldis")
    assert figures(here, "ours") == figures(here, "kaldis")
    assert len(figures(here, "ours")) == count
    assert best_errors(here) == compared_errors(here) > 0
    assert b" OH" not in here.bytes("ours/ref.txt")
    ours, kaldis = (here.bytes(f"{n}/scoring_kaldi/best_wer") for n in ("ours", "kaldis"))
    assert ours.replace(b"ours", b"kaldis") == kaldis


def test_details_need_kaldis_scripts(here, request):
    line = f"recipes/score.sh {FEW} --stats true {INPUTS} ours"
    assert "--stats true needs Kaldi's scripts" in here.attempt(line).stderr
    request.getfixturevalue("with_scripts")
    here.run(line)
    assert b"SUM" in here.bytes("ours/scoring_kaldi/wer_details/per_spk")


def test_a_choice_is_carried_over_and_leaves_no_other_figure(here):
    here.run(f"""
        recipes/score.sh {FEW} --word-ins-penalty 90,0.5 {INPUTS} kaldis
        recipes/score.sh {FEW} --word-ins-penalty 0 {INPUTS} ours
        recipes/score.sh --lmwt-from kaldis {INPUTS} ours
    """)
    weight = here.bytes("kaldis/lmwt").decode().strip()
    assert list(figures(here, "ours")) == [f"wer_{weight}_0.5"]
    assert here.bytes("ours/hyp.txt") == here.bytes("kaldis/hyp.txt")
    sweep = [line.split() for line in here.bytes("kaldis/lmwt_sweep").decode().splitlines()]
    assert [line[0] for line in sweep] == ["9", "10"]
    assert min(int(line[4]) for line in sweep) == best_errors(here)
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


def test_characters_are_counted_whatever_the_spaces_and_the_unicode_form(here):
    score = f"recipes/score.sh {FEW} {{}} {INPUTS} ours"
    here.run("sed -i 's/ZERO/Z\u00c9RO/' graph/words.txt; sed -i 's/ZERO/Z\u00c9RO/g' data/text")
    spaced = here.run(score.format("--cer true")).splitlines()[-2]
    best = min(int(path.read_text().split()[3]) for path in here.path.glob("ours/cer_*"))
    letters = "".join("".join(n.split()[1:]) for n in here.bytes("data/text").decode().splitlines())
    assert spaced.startswith("%CER") and f"[ {best} / {len(letters)}," in spaced and best > 0
    here.run("sed -i 's/\u00c9/E\u0301/g; s/ //2g' data/text")
    assert here.run(score.format("--cer true")).splitlines()[-2] == spaced
    row = json.loads(here.run("covtools compare --cer --json data/text ours/hyp.txt"))[0]
    assert (row["errors"], row["characters"]) == (best, len(letters))
    assert row["cer_interval"][0] < row["cer"] < row["cer_interval"][1]
    assert "do not put spaces alike; judge by the char" in here.attempt(score.format("")).stderr
    assert not list(here.path.glob("ours/cer_*"))


SCORER = """#!/usr/bin/env bash
[ $1 = --cmd ] && [ $# -eq 5 ] || exit 1
for weight in 9 10 11; do
  lattice-best-path --lm-scale=$weight "ark:gunzip -c $5/lat.*.gz |" ark,t:- |
    awk 'NR == FNR {{ word[$2] = $1; next }} {{ for (n = 2; n <= NF; n++) $n = word[$n]; print }}' \
      $4/words.txt - | compute-wer "ark:sed 's/ .noise.//' $3/text {keep} |" ark:- >$5/wer_$weight
done 2>/dev/null
"""


def add_scorer(here, text):
    (path := here.path / "local" / "score.sh").write_text(text)
    path.chmod(0o755)


@pytest.mark.parametrize("keep", ["", "| tee $5/spoken.txt"])
def test_the_recipes_own_count_is_the_only_one(here, keep):
    here.run(f"sed -i 's/$/ [noise]/' data/text; recipes/score.sh {FEW} {INPUTS} ours")
    add_scorer(here, SCORER.format(keep=keep))
    shown = here.run(f"recipes/score.sh {INPUTS} ours").splitlines()[-1]
    assert sorted(figures(here, "ours")) == ["wer_10", "wer_11", "wer_9"]
    errors, words = best_errors(here), len(here.bytes("data/text").split()) - 2 * 28
    assert f"[ {errors} / {words}," in shown and "by local/score.sh" in shown
    for text in ("data/text", "ours/ref.txt"):
        row = json.loads(here.run(f"covtools compare --json {text} ours/hyp.txt"))[0]
        assert (row["errors"], row["words"]) == (errors, words)
    assert bool(row["wer_interval"]) == bool(keep)
    here.run("mkdir system; mv ours system/decode; covtools report page.html system")
    assert f"{errors} / {words}<".encode() in here.bytes("page.html")


def test_a_chosen_weight_holds_though_the_recipes_script_takes_no_option(here):
    add_scorer(here, SCORER.format(keep=""))
    here.run(f"""
        recipes/score.sh --scorer '' --min-lmwt 11 --max-lmwt 11 --word-ins-penalty 0 \
          {INPUTS} kaldis
        recipes/score.sh {INPUTS} ours
        recipes/score.sh --lmwt-from kaldis {INPUTS} ours
    """)
    assert figures(here, "ours") == {"wer_11": figures(here, "kaldis")["wer_11_0"]}
    assert here.bytes("ours/hyp.txt") == here.bytes("kaldis/hyp.txt")
    assert not (here.path / "ours/replaced").exists()
    refused = here.attempt(f"recipes/score.sh --min-lmwt 20 {INPUTS} ours")
    assert "local/score.sh does not try the weights" in refused.stderr
    assert list(figures(here, "ours")) == ["wer_11"]


def test_the_recipes_script_may_call_ours(here):
    add_scorer(here, '#!/usr/bin/env bash\necho >>calls; recipes/score.sh --max-lmwt 8 "$@"\n')
    here.run(f"recipes/score.sh {INPUTS} ours; local/score.sh {INPUTS} kaldis")
    assert figures(here, "ours") == figures(here, "kaldis") and len(figures(here, "ours")) == 6
    assert here.bytes("calls") == b"\n\n"


def test_kaldis_script_as_the_recipes(here, with_scripts):
    here.run(f"""
        ln -s ../{KALDIS} local/score.sh
        recipes/score.sh {FEW} {INPUTS} kaldis
        recipes/score.sh --lmwt-from kaldis {INPUTS} ours
    """)
    assert len(figures(here, "ours")) == 1 and best_errors(here) == compared_errors(here)
