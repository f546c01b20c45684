"""Whenever a stage is killed or its disk fills, nothing is lost and the same line mends it."""

import random
import signal

import pytest

# Stands in for the programs that a stage itself calls. At the chosen call it kills the stage's
# process group, or from then on lets no file grow beyond 1 KB.
TRIPWIRE = """#!/usr/bin/env bash
PATH=${PATH//shims/none}
if [ -n "${TRIP:-}" ] && [ -z "${IN_A_CALL:-}" ]; then
  echo >>calls
  if [ "$(wc -l <calls)" -ge "$TRIP" ]; then
    [ "$HOW" = full ] || kill -"$HOW" 0
    trap '' XFSZ
    ulimit -f 1
  fi
fi
IN_A_CALL=1 exec "${0##*/}" "$@"
"""
WATCHED = ("awk", "covtools", "mv", "cp")

TRAIN = "--nj 1 --num-iters 2 {} data/tiny lang exp/{}"
PROJECT = TRAIN.format("--realign-iters 2 --dim 13 --splice-opts --left-context=0 {}", "tiny_sat")
LATTICES = "--denlat-dir exp/tiny_denlats"
SEARCH = "--nj 1 --skip-scoring true --transform-dir exp/tiny_sat"
LINES = {
    "train_stc": TRAIN.format("--classes global --fmllr true --realign-iters 2", "tiny_sat"),
    "train_mfa": TRAIN.format("--num-leaves 100 --adapt true --realign-iters 2", "tiny_sat"),
    "train_mmi": TRAIN.format(LATTICES, "tiny_mfa"),
    "train_mfa_mmi": TRAIN.format(LATTICES, "tiny_mfa"),
    "train_slda": PROJECT.format(LATTICES),
    "train_hlda": PROJECT.format("--hlda-opts --num-iters=2"),
    "train_cpda": PROJECT.format("--cpda-opts '--init=lda --num-iters=1'"),
    "align": "--nj 1 data/tiny lang exp/tiny_mfa",
    "align_lats": "--nj 1 data/tiny lang exp/tiny_sat",
    "make_denlats": "--nj 1 --lattice-beam 2 data/tiny lang exp/tiny_sat",
    "make_cpda_feats": "--nj 1 data/tiny exp/mapping",
    "decode": f"{SEARCH} --lattice-beam 2 exp/base/graph data/tiny",
    "rescore": f"{SEARCH} --fmllr true lang data/tiny exp/tiny_denlats",
    "make_graph": "lang exp/tiny_mfa",
    "combine": "exp/tiny_sat exp/tiny_mfa exp/base",
    "score": "--min-lmwt 9 --max-lmwt 10 data/tiny lang",
}


def results(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        str(path): (folder / path).read_bytes()
        for path in paths
        if path.parts[0] != "log" and not path.parts[0].endswith("-unfinished")
    }


@pytest.fixture
def trip(recipe):
    (recipe.path / "shims").mkdir(exist_ok=True)
    shims = [recipe.path / "shims" / name for name in WATCHED]
    for shim in shims:
        shim.write_text(TRIPWIRE)
        shim.chmod(0o755)

    def attempt(line, call, how):
        (recipe.path / "calls").write_text("")
        return recipe.attempt(f"TRIP={call} HOW={how} setsid --wait {line}")

    yield attempt
    for shim in shims:
        shim.unlink()


@pytest.mark.parametrize("name", LINES)
def test_killed_and_out_of_space(recipe, tiny_mfa, tiny_denlats, trip, name):
    folder = f"{tiny_mfa}/broken_{name}"
    line, path = f"recipes/{name}.sh {LINES[name]} {folder}", recipe.path / folder
    recipe.run(f"""
        mkdir -p {folder}/scratch exp/mapping
        echo precious | tee {folder}/scratch/notes >{folder}/77.mdl
        cat exp/base/final.mat >exp/mapping/cpda.mat
        [ {name} != score ] || cp {tiny_denlats}/{{num_jobs,lat.1.gz}} {folder}
    """)
    unbroken = trip(line, 10**6, "KILL")
    assert unbroken.returncode == 0, unbroken.stderr
    whole, calls = results(path), len(recipe.bytes("calls"))
    assert whole["77.mdl"] == whole["scratch/notes"] == b"precious\n"

    # Each run goes on from the one before, and is stopped within its next third of the calls.
    rng, failures = random.Random(name), 0
    for how in ("KILL", "full", "KILL"):
        failures += trip(line, rng.randint(2, calls // 3 + 2), how).returncode != 0
        assert results(path) == whole
    assert failures >= 2
    recipe.run(line)
    assert results(path) == whole
    assert not list(path.glob("*-unfinished"))


def test_the_best_system_goes_on_through_its_stages(recipe, tiny_sat, trip):
    line = f"recipes/train_best.sh --nj 1 --mmi false data/tiny lang {tiny_sat} exp/best_"
    assert trip(line + "unbroken", 10**6, "KILL").returncode == 0
    rng, calls = random.Random(0), len(recipe.bytes("calls"))
    for how in ("KILL", "full", "KILL"):
        assert trip(line + "broken", rng.randint(calls // 6, calls // 4), how).returncode != 0
        assert not (recipe.path / "exp/best_broken/final.mdl").exists()
    assert "has this result already" in recipe.run(line + "broken")
    for name in ("final.mdl", "member2/final.mdl", "member3/final.mdl", "ensemble"):
        assert recipe.bytes(f"exp/best_broken/{name}") == recipe.bytes(f"exp/best_unbroken/{name}")


def test_ctrl_c_says_how_to_go_on(recipe, trip):
    line = "recipes/train_stc.sh --classes global data/tiny lang exp/base exp/interrupted"
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background runs ignore it
    try:
        result = trip(line, 14, "INT")
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.returncode == 130
    assert "SIGINT; repeat the command to go on, or resume with --stage 2" in result.stderr
    assert "iteration 1 of" not in recipe.run(line)
