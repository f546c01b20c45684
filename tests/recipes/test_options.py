"""Usage, --config, and one clear error for a mistake."""

import subprocess
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).resolve().parents[2] / "recipes").glob("*.sh"))
SOURCE = "data/small lang exp/base"


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_usage_needs_no_kaldi(script, tmp_path):
    result = subprocess.run([script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert result.stderr.startswith(f"Usage: {script.name} ")


def test_command_line_overrides_config(recipe):
    (recipe.path / "stc.conf").write_text("classes=global\nnum_iters=5\nrealign_iters=\n")
    recipe.run(f"recipes/train_stc.sh --config stc.conf --num-iters 1 {SOURCE} exp/configured")
    assert recipe.matrix("exp/configured/transforms.mat").shape == (40, 40)
    assert [log.name for log in recipe.path.glob("exp/configured/log/update.*.log")] == [
        "update.1.log"
    ]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"train_stc.sh {SOURCE}", "expected 4 arguments, got 3"),
        (f"train_stc.sh {SOURCE} exp/base", "both the source and the output"),
        ("train_stc.sh data/small lang exp/none exp/bad", "no such file: exp/none/final.mdl"),
        (f"train_stc.sh --classes word {SOURCE} exp/bad", "--classes: 'word'"),
        (f"train_stc.sh --nj 41 {SOURCE} exp/bad", "more than the 40 speakers"),
        (f"train_stc.sh --nj two {SOURCE} exp/bad", "--nj must be a whole number"),
        (f"train_stc.sh --cmd none.pl {SOURCE} exp/bad", "none.pl is not on PATH"),
        (f"train_stc.sh --stage 2 {SOURCE} exp/never", "no such file: exp/never/num_jobs"),
        (f"train_hlda.sh --realign-iters 1 {SOURCE} exp/bad", "no model to align with"),
        (f"train_mfa.sh --ubm none.ubm {SOURCE} exp/bad", "no such file: none.ubm"),
        ("decode.sh exp/base/graph data/test exp/none/decode", "no such file: exp/none/final.mdl"),
        ("make_cpda_feats.sh data/test exp/base data/bad", "no such file: exp/base/cpda.mat"),
    ],
)
def test_mistake_gets_one_error(recipe, command, cause):
    result = recipe.attempt(f"recipes/{command}")
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert line.startswith("ERROR (")
    assert cause in line


@pytest.mark.parametrize("name", ["odd name", "odd;name", "odd(name)", "oddJOB"])
def test_path_that_a_job_would_misread_is_refused_at_once(recipe, name):
    result = recipe.attempt(f"recipes/train_stc.sh {SOURCE} 'exp/{name}'")
    assert result.returncode == 1
    assert result.stderr.startswith(f"ERROR (train_stc.sh) 'exp/{name}': a path may hold no")
    assert not list(recipe.path.glob("exp/odd*"))
