"""A stage never removes an input or half-replaces a result, and names whom it leaves out."""

import pytest

STC = "recipes/train_stc.sh --classes global --num-iters {} data/small lang {} {}"
SEARCH = "--lattice-beam 1 --beam 8 exp/base/graph data/few"

# Runs the real program, except that its Nth call dies.
DYING = """#!/usr/bin/env bash
echo >>{count}
[ "$(wc -l <{count})" -ne {call} ] || kill -KILL $$
PATH=${{PATH//shims/none}} exec {name} "$@"
"""


def contents(recipe, folder):
    files = (path for path in (recipe.path / folder).iterdir() if path.is_file())
    return {path.name: path.read_bytes() for path in files}


@pytest.fixture
def die_at(recipe):
    shims = []

    def install(name, call):
        shim, count = recipe.path / "shims" / name, recipe.path / "calls"
        shim.parent.mkdir(exist_ok=True)
        count.write_text("")
        shim.write_text(DYING.format(count=count, call=call, name=name))
        shim.chmod(0o755)
        shims.append(shim)

    yield install
    for shim in shims:
        shim.unlink(missing_ok=True)


@pytest.fixture(scope="module")
def sat(recipe):
    """A system with fMLLR, whose first speaker has no transform and whose second has two."""
    recipe.run("""
        subset_data data/test data/few 'nth <= 2'
        cp -R exp/base exp/fake_sat
        cp exp/base/final.mdl exp/fake_sat/final.alimdl
        { tail -n +2 data/small/spk2utt; sed -n 2p data/small/spk2utt; } | awk '{ print $1, "[";
          for (r = 1; r <= 40; r++) { for (c = 1; c <= 41; c++) printf "%s ", 1.01 * (r == c)
            print "" }
          print "]" }' | copy-matrix ark:- ark:exp/fake_sat/trans.1
    """)
    return "exp/fake_sat"


def test_commas_and_odd_speakers(recipe, sat):
    (recipe.path / "exp" / "keep_2").write_text("precious")
    result = recipe.attempt(STC.format("1 --nj 2 --stage -5", sat, "exp/keep_2,4"))
    assert result.returncode == 0, result.stderr
    assert recipe.bytes("exp/keep_2") == b"precious"
    first, second = recipe.run("cut -d' ' -f1 data/small/spk2utt").split()[:2]
    assert f"who get the identity: {first}\n" in result.stderr
    assert f"the first is used: {second}\n" in result.stderr
    assert len(recipe.run("cat exp/keep_2,4/trans.? | matrix-dim ark:-").splitlines()) == 40
    counts = recipe.run("copy-vector --binary=false exp/keep_2,4/final.occs -").split()[1:-1]
    assert len(counts) == 136


def test_an_input_is_never_the_output(recipe, sat):
    before = contents(recipe, sat)
    result = recipe.attempt(
        f"recipes/align.sh --transform-dir {sat} data/small lang exp/base {sat}"
    )
    assert "both the source and the output" in result.stderr
    assert contents(recipe, sat) == before


def test_alignment_estimates_the_transforms_that_are_missing(recipe, sat):
    recipe.run(f"recipes/align.sh --nj 1 --boost-silence 1.25 data/test lang {sat} exp/fake_ali")
    assert (recipe.path / "exp/fake_ali/final.alimdl").exists()
    assert len(recipe.run("matrix-dim ark:exp/fake_ali/trans.1").splitlines()) == 14
    gain = recipe.run("grep -o 'improvement is [^ ]*' exp/fake_ali/log/fmllr.1.1.log").split()[-1]
    assert float(gain) > 0.5


def test_training_speakers_transforms_are_not_used_silently(recipe, sat):
    result = recipe.attempt(
        f"subset_data data/small data/six 'NR % 27 == 1'; recipes/decode.sh --nj 1 --num-threads 2 "
        f"--model {sat}/final.alimdl --beam 8 exp/base/graph data/six {sat}/decode"
    )
    assert result.returncode == 0, result.stderr
    assert "give --transform-dir" in result.stderr


def test_a_speaker_with_no_alignment_and_a_job_to_itself(recipe):
    result = recipe.attempt(
        """
        subset_data data/train data/four 'rank <= 4'
        cp -R exp/base exp/holed
        gunzip -c exp/base/ali.1.gz | copy-int-vector ark:- ark,t:- |
          tail -n +13 | gzip >exp/holed/ali.1.gz
        recipes/train_stc.sh --classes global --num-iters 1 --nj 4 \
          data/four lang exp/holed exp/holed_stc
        """
    )
    assert result.returncode == 0, result.stderr
    speaker = recipe.bytes("data/four/spk2utt").split()[0].decode()
    assert f"who are left out: {speaker}\n" in result.stderr


def test_a_job_whose_stored_features_are_empty_has_nothing_to_do(recipe):
    result = recipe.attempt(
        """
        data=data/one_narrow
        subset_data data/train $data 'rank <= 4'
        tail -n 1 $data/spk2utt | tee $data/last | tr ' ' '\\n' >$data/keys
        grep -Fwf $data/keys $data/feats.scp >$data/last.scp
        select-feats 0-11 scp:$data/last.scp ark,scp:$data/feats.ark,$data/feats.new
        compute-cmvn-stats --spk2utt=ark:$data/last scp:$data/feats.new \
          ark,scp:$data/cmvn.new.ark,$data/cmvn.new
        for name in feats cmvn; do
          grep -vFwf $data/keys $data/$name.scp | cat - $data/$name.new >$data/joined
          mv $data/joined $data/$name.scp
        done
        recipes/train_stc.sh --classes global --num-iters 1 --nj 4 \
          $data lang exp/base exp/one_narrow
        """
    )
    assert result.returncode == 0, result.stderr
    assert "12 of 48 utterances were left out" in result.stderr and "dimension" in result.stderr


def test_a_reused_directory_holds_this_run_alone(recipe, sat):
    recipe.run(STC.format(2, sat, "exp/reused"))
    recipe.run(
        "recipes/train_hlda.sh --num-iters 1 --realign-iters '' --dim 20 --splice-opts "
        "'--left-context=1 --right-context=1' data/small lang exp/base exp/reused"
    )
    names = contents(recipe, "exp/reused").keys()
    assert not {"trans.1", "transforms.mat", "3.mdl"} & names
    assert recipe.matrix("exp/reused/full.mat").shape == (39, 39)
    assert [log.name for log in recipe.path.glob("exp/reused/log/update.*.log")] == ["update.1.log"]


@pytest.mark.parametrize("options", ["--method rotation", "--stc-opts --blocks=20,20"])
def test_rsc_classes_serve_other_methods(recipe, options):
    recipe.run(
        f"recipes/train_stc.sh --classes rsc --num-classes 2 --num-iters 1 {options} "
        "data/small lang exp/base exp/rsc_other"
    )
    assert recipe.matrix("exp/rsc_other/transforms.mat").shape == (80, 40)


def test_a_failed_second_decode_leaves_the_first_whole(recipe, sat, die_at):
    recipe.run(f"recipes/decode.sh --nj 3 {SEARCH} exp/base/decode_twice")
    before = contents(recipe, "exp/base/decode_twice")
    die_at("latgen-faster-mapped", 1)
    assert recipe.attempt(f"recipes/decode.sh --nj 1 {SEARCH} exp/base/decode_twice").returncode
    assert contents(recipe, "exp/base/decode_twice") == before


ADAPTIVE = "--nj 1 --adapt true --fmllr true --num-iters 4 --realign-iters 4 --num-analyzers 4"
STAGES = {
    "mfa": (
        f"recipes/train_mfa.sh {ADAPTIVE} --num-leaves 100 {{}} data/test lang exp/test_ali {{}}",
        [("convert-ali", 1), ("est-offsets", 1), ("est-mfa", 2)],
    ),
    "mmi": (
        "recipes/train_mmi.sh --num-iters 2 --denlat-dir exp/denlats {} "
        "data/small lang exp/base {}",
        [("acc-mmi", 2), ("analyze-counts", 1)],
    ),
    "align": (
        "recipes/align.sh --nj 1 {} data/few lang exp/fake_sat {}",
        [("est-fmllr", 2), ("align-graphs", 3)],
    ),
}


@pytest.mark.parametrize("name", STAGES)
def test_a_killed_rerun_spares_the_result_and_resumes_to_it(recipe, sat, denlats, die_at, name):
    line, deaths = STAGES[name]
    folder = f"exp/killed_{name}"
    if name == "mfa":
        recipe.run("recipes/align.sh --nj 1 data/test lang exp/base exp/test_ali")
    recipe.run(line.format("", folder))
    whole, stage = contents(recipe, folder), ""
    for program, call in deaths:
        die_at(program, call)
        result = recipe.attempt(line.format(stage, folder))
        (recipe.path / "shims" / program).unlink()
        assert result.returncode == 1, result.stderr
        assert contents(recipe, folder) == whole
        stage = result.stderr.partition("resume with ")[2].strip()
    recipe.run(line.format(stage, folder))
    assert contents(recipe, folder) == whole
    assert not (recipe.path / folder / "covtools-unfinished").exists()


def test_a_folder_named_data_in_the_output_survives(recipe):
    notes = recipe.path / "exp" / "holds_data" / "data" / "notes"
    notes.parent.mkdir(parents=True)
    notes.write_text("precious")
    for _ in range(2):  # the second run replaces a finished result
        recipe.run(STC.format(1, "exp/base", "exp/holds_data"))
        assert notes.read_text() == "precious"
