"""A recipe directory made from the demo experiment, in which the stages run for real.

`recipe` has Kaldi's programs, but neither steps/ nor utils/. `scripted` has those too, and is for
tests of what Kaldi's own scripts do. $COVTOOLS_BASH names another bash for the stages to run in.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
DEMO = ROOT / "covtools" / "_src" / "demo" / "data"
TOOLS = shlex.quote(str(Path(__file__).with_name("data_tools.sh")))
PROGRAMS = ["fstcompile", "gmm-est", "latgen-faster-mapped", "align-compiled-mapped"]

SET_UP = """
cp -R demo/lang lang
chmod -R u+w lang
for part in train test; do
  mkdir -p data/$part
  cat demo/$part/text >data/$part/text
  cat demo/$part/utt2spk >data/$part/utt2spk
  copy-feats ark:demo/$part/mfcc.ark ark,scp:data/$part/feats.ark,data/$part/feats.scp
  complete_data data/$part
done
subset_data data/train data/small 'nth % 3 == 1'
subset_data data/train data/tiny 'rank <= 3'
mkdir -p exp/base
for name in final.mdl final.mat tree lang/phones.txt; do cat demo/$name >exp/base/${name#*/}; done
cat demo/train/ali.ark.gz >exp/base/ali.1.gz
echo 1 >exp/base/num_jobs
recipes/make_graph.sh lang exp/base exp/base/graph
"""


class Recipe:
    """The directory of a run.sh."""

    def __init__(self, path):
        self.path = path

    def attempt(self, script):
        command = ["bash", "-e", "-o", "pipefail", "-c", f". ./path.sh; . {TOOLS}\n{script}"]
        return subprocess.run(
            command, cwd=self.path, capture_output=True, text=True, timeout=900, check=False
        )

    def run(self, script):
        result = self.attempt(script)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def bytes(self, name):
        return (self.path / name).read_bytes()

    def matrix(self, name):
        text = self.run(f"copy-matrix --binary=false {name} -")
        return np.loadtxt(text.strip(" []\n").splitlines(), ndmin=2)

    def error_rate(self, hypotheses):
        report = self.run(f"compute-wer --text --mode=strict ark:data/test/text ark:{hypotheses}")
        return float(report.split()[1])

    def decode(self, system, options="", graph="exp/base/graph"):
        """WER on the test set."""
        search = "--nj 2 --acwt 0.0714 --lattice-beam 2"
        self.run(f"recipes/decode.sh {search} {options} {graph} data/test {system}/decode")
        return self.error_rate(f"{system}/decode/hyp.txt")

    def likelihood(self, system):
        """Per frame, along the best alignment of the test set."""
        self.run(f"recipes/align.sh --nj 1 data/test lang {system} {system}/ali_test")
        log = self.bytes(f"{system}/ali_test/log/align.1.log").decode()
        return float(log.split("Overall log-likelihood per frame is")[1].split()[0])


@pytest.fixture(scope="session")
def recipe(tmp_path_factory):
    missing = [name for name in PROGRAMS if not shutil.which(name)]
    if missing:
        stop = pytest.fail if os.environ.get("COVTOOLS_REQUIRE_KALDI") else pytest.skip
        stop(f"Kaldi is not on PATH (no {missing[0]})")
    path = tmp_path_factory.mktemp("recipe")
    if bash := os.environ.get("COVTOOLS_BASH"):
        (path / "shell").mkdir()
        (path / "shell" / "bash").symlink_to(bash)
    (path / "recipes").symlink_to(ROOT / "recipes")
    (path / "demo").symlink_to(DEMO)
    search = f"{path}/shims:{path}/shell:{ROOT}/bin:{os.environ['PATH']}"
    # Slurm passes on only PATH, and other BLAS kernels round otherwise.
    blas = {k: v for k, v in os.environ.items() if k.startswith(("OPENBLAS_", "MKL_"))}
    (path / "path.sh").write_text(
        f"export PATH={shlex.quote(search)} COVTOOLS_PYTHON={shlex.quote(sys.executable)}\n"
        f"export {shlex.join(map('='.join, blas.items()))} LC_ALL=C OPENBLAS_NUM_THREADS=1\n"
    )
    recipe = Recipe(path)
    recipe.run(SET_UP)
    return recipe


@pytest.fixture(scope="session")
def scripted(recipe, tmp_path_factory):
    """A second directory, which shares the data and the experiments of the first."""
    scripts = Path(os.environ.get("KALDI_ROOT", "")).resolve() / "egs" / "wsj" / "s5"
    if not (scripts / "steps").is_dir():
        pytest.skip("KALDI_ROOT does not name a Kaldi checkout with steps/ and utils/")
    path = tmp_path_factory.mktemp("scripted")
    for name in ("steps", "utils"):
        (path / name).symlink_to(scripts / name)
    for name in ("recipes", "demo", "lang", "data", "exp"):
        (path / name).symlink_to(recipe.path / name)
    (path / "path.sh").write_bytes(recipe.bytes("path.sh") + b"export PATH=$PWD/utils:$PATH\n")
    return Recipe(path)


@pytest.fixture(scope="session")
def baseline_wer(recipe):
    return recipe.error_rate("demo/test/kaldi-hyp.txt")


@pytest.fixture(scope="session")
def denlats(recipe):
    recipe.run(
        "recipes/make_denlats.sh --nj 3 --lattice-beam 4 data/train lang exp/base exp/denlats"
    )
    return "exp/denlats"


@pytest.fixture(scope="session")
def tiny_sat(recipe):
    """The base model with three speakers' fMLLR transforms, and no record, as Kaldi leaves it."""
    recipe.run("""
        mkdir exp/base_sat && cp exp/base/{final.*,tree} exp/base_sat
        cp exp/base/final.mdl exp/base_sat/final.alimdl
        recipes/align.sh --nj 2 data/tiny lang exp/base_sat exp/tiny_sat
        rm -r exp/tiny_sat/{covtools.json,log}
    """)
    return "exp/tiny_sat"


@pytest.fixture(scope="session")
def tiny_mfa(recipe, tiny_sat):
    """With speaker offsets, on those features."""
    recipe.run(
        "recipes/train_mfa.sh --nj 1 --num-iters 3 --realign-iters '' --adapt true "
        f"data/tiny lang {tiny_sat} exp/tiny_mfa"
    )
    return "exp/tiny_mfa"


@pytest.fixture(scope="session")
def tiny_denlats(recipe, tiny_sat):
    recipe.run(
        f"recipes/make_denlats.sh --nj 1 --lattice-beam 4 data/tiny lang {tiny_sat} "
        "exp/tiny_denlats"
    )
    return "exp/tiny_denlats"
