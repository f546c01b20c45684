"""An option works, is refused, or is named as having no effect."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from covtools._src.kaldi.outputs import open_output
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.model import Analyzers, MfaModel
from covtools._src.store.models import read_model, write_model
from tests.experiment.conftest import write
from tests.helpers import SAMPLES

TRAIN = " data lang ali out"
DECODE = " ali/graph data ali/decode"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("train_stc.sh --num-iter 3" + TRAIN, "did you mean --num-iters?"),
        ("train_stc.sh --num-iters=3" + TRAIN, "as in: --num-iters 3"),
        ("train_stc.sh data lang ali out --nj 2", "options come before"),
        ("train_stc.sh --adapt yes" + TRAIN, "--adapt must be true or false"),
        ("train_stc.sh --method fast" + TRAIN, "'fast' is not one of"),
        ("train_stc.sh --realign-iters '2 x'" + TRAIN, "--realign-iters must be whole"),
        ("train_stc.sh --stc-opts 'tau=3'" + TRAIN, "expected options of est-stc"),
        ("align.sh --scale-opts 0.1" + TRAIN, "expected options of align-graphs, found '0.1'"),
        ("train_mfa.sh --num-iters auto" + TRAIN, "--num-iters must be a whole"),
        ("train_stc.sh --classes rsc --num-classes 0" + TRAIN, "--num-classes must be"),
        ("train_mfa.sh --ubm ali/tree" + TRAIN, "expected a background model"),
        ("train_mfa.sh --pool maybe" + TRAIN, "--pool must be true or false"),
        ("train_mfa.sh --init-opts --num-background-iters=2" + TRAIN, "to the stage"),
        ("train_mmi.sh --acwt 0,1" + TRAIN, "--acwt must be a number, above 0"),
        ("train_mmi.sh --boost -1" + TRAIN, "--boost must be a number, at least 0"),
        ("train_mfa_mmi.sh" + TRAIN, "is no MFA model"),
        ("train_slda.sh --alpha 7" + TRAIN, "--alpha"),
        ("train_slda.sh --after-fmllr true" + TRAIN, "ali has no fMLLR transforms"),
        ("train_mmi.sh --denlat-opts '--beem 8'" + TRAIN, "--denlat-opts: no such option: --beem"),
        ("decode.sh --scoring-opts '--max-lmwt 3'" + DECODE, "--max-lmwt must be a whole number"),
        ("decode.sh --config none.conf" + DECODE, "no such file: none.conf"),
        ("decode.sh --config dashes.conf" + DECODE, "dashes.conf, line 1: expected name=value"),
        ("decode.sh --config broken.conf" + DECODE, "broken.conf: "),
    ],
)
def test_a_mistake(stages, line, cause):
    write("dashes.conf", "--beam=10\n")
    write("broken.conf", "beam='10\n")
    assert cause in stages.refuses(line)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("train_stc.sh --num-classes 5" + TRAIN, "--num-classes"),
        ("train_stc.sh --num-full-iters 2" + TRAIN, "--num-full-iters"),
        ("train_stc.sh --rsc-opts --seed=1" + TRAIN, "--rsc-opts"),
        ("train_stc.sh --method full --classes state" + TRAIN, "--classes"),
        ("train_stc.sh --adapt-opts --num-regions=3" + TRAIN, "--adapt-opts"),
        ("train_stc.sh --realign-iters 5" + TRAIN, "--realign-iters"),
        ("train_mmi.sh --beam 20" + TRAIN, "--beam"),
        ("train_mfa.sh --tree-opts --thresh=1" + TRAIN, "--tree-opts"),
        (f"train_mfa.sh --ubm {SAMPLES}/full.ubm --num-analyzers 3" + TRAIN, "--num-analyzers"),
        ("train_slda.sh --slda-opts --dim=30" + TRAIN, "--dim in --slda-opts"),
        ("train_slda.sh --alpha 0 --denlat-dir none" + TRAIN, "--denlat-dir"),
        ("train_cpda.sh --projection ali/final.mat --cpda-opts --seed=1" + TRAIN, "--cpda-opts"),
        ("decode.sh --model ali/final.mdl --iter 3" + DECODE, "--iter"),
        ("decode.sh --offset-opts --min-count=1" + DECODE, "--offset-opts"),
        ("decode.sh --skip-scoring true --scoring-opts '--mode all'" + DECODE, "--scoring-opts"),
    ],
)
def test_an_option_without_effect_is_named(stages, line, named):
    assert f"{named} has no effect" in stages.begin(line).warnings


@pytest.mark.parametrize("name", ["stc", "mfa", "mmi", "slda", "hlda", "cpda"])
def test_the_defaults_draw_no_warning(stages, name):
    assert not stages.begin(f"train_{name}.sh" + TRAIN).warnings


@pytest.mark.parametrize(
    ("options", "iterations"),
    [
        ("--residual-start", 12),
        ("--residual_start=true", 12),
        ("--config=mfa.conf", 12),
        ("--residual-start=false", 8),
        ("--config=mfa.conf --residual-start false", 8),
    ],
)
def test_a_commands_options_are_read_as_the_command_reads_them(stages, options, iterations):
    write("mfa.conf", "--residual-start=true\n")
    started = stages.begin(f"train_mfa.sh --mfa-opts '{options}'" + TRAIN)
    assert int(started["last_iter"]) == iterations


def test_a_config_file_is_shell_text_that_the_command_line_overrides(stages):
    write("my.conf", "wide=7 # a comment\nbeam=$((2 * $wide))\nacwt=0.5\nlast_beam=3\n")
    started = stages.begin("decode.sh --acwt 0.1 --config my.conf" + DECODE)
    assert (started["beam"], started["acwt"]) == ("14", "0.1")
    assert started.warnings.endswith("my.conf, line 4: last_beam is no option of this stage")


def test_a_value_may_span_lines(stages):
    started = stages.begin("train_mfa.sh --mfa-opts '--mean-tau=1\n  --weight-tau=2'" + TRAIN)
    assert started["mfa_opts"] == "--mean-tau=1 --weight-tau=2"


def test_sizes_follow_the_amount_of_speech(stages):
    assert (
        "--num-analyzers=4 " in stages.begin("train_mfa.sh" + TRAIN)["start_opts"]
    )  # 10,529 frames
    assert stages.begin("train_stc.sh --classes rsc" + TRAIN)["num_classes"] == "2"


def test_the_speakers_that_choose_the_number_of_classes_do_not_depend_on_the_jobs(stages):
    lists = []
    for jobs in (1, 3):
        started = stages.begin(
            f"train_stc.sh --classes rsc --num-classes auto --nj {jobs} data lang ali out{jobs}"
        )
        assert (started["num_classes"], started["until_settled"]) == ("auto", "true")
        lists.append(Path(started["sdata"], "held_out").read_text().split())
    rows = [line.split() for line in Path("data/utt2spk").read_text().splitlines()]
    second = sorted({speaker for _, speaker in rows})[1]
    assert lists == [[key for key, speaker in rows if speaker == second]] * 2


def test_a_projection_after_fmllr_is_followed_by_later_stages(stages, run):
    started = stages.begin("train_slda.sh --alpha 0 --after-fmllr true data lang sat post")
    assert started["sequential"] == "false"
    started.finish(final_mdl=(started.dir / "1.mdl").read_bytes(), post_mat=b"[ 1 ]")
    assert run.info("post")["features"].endswith("final.mat -> fMLLR -> splicing -> post.mat")
    steps = stages.begin("train_mfa.sh data lang post out")["cache_pipelines"].split(" | ")
    assert "trans.JOB" in steps[3] and "post.mat" in steps[5] and len(steps) == 6
    assert steps[4].startswith("splice-feats --left-context=2 --right-context=2")
    shutil.copytree("data", "new")
    for name in ("utt2spk", "cmvn.scp"):
        with open(f"new/{name}", "a") as file:
            file.write("stranger stranger\n")
    for line in [
        "train_stc.sh --fmllr true data lang post other",
        "decode.sh --fmllr true ali/graph data post/decode",
        "align.sh new lang post other",
        "make_cpda_feats.sh data post other",
    ]:
        assert "post projects its features after fMLLR" in stages.refuses(line)


def test_held_out_speakers_choose_by_default_where_gaussians_have_many_frames(stages, monkeypatch):
    monkeypatch.setattr("covtools._src.experiment.plans.tying._FRAMES_TO_STAND_ALONE", 1)
    started = stages.begin("train_stc.sh --classes rsc" + TRAIN)
    assert started["num_classes"] == "auto" and "--by-state" not in started["rsc_opts"]


def test_rsc_by_default_asks_for_nothing_that_two_iterations_would_not(stages):
    def realignments(options, out):
        return stages.begin(f"train_stc.sh --classes rsc {options} data lang ali {out}")[
            "realign_iters"
        ]

    assert realignments("", "a") == "3 7"
    assert realignments("--adapt true", "b") == ""
    assert realignments("--adapt true --num-iters auto", "c") == "3 7"
    Path("data/text").unlink()
    assert realignments("--num-classes auto", "d") == ""


def test_only_two_models_of_the_same_classes_can_show_that_a_run_has_settled(stages):
    line = "train_stc.sh --classes rsc --num-full-iters 2" + TRAIN
    updates = stages.begin(line)["update_opts"].split("--method=")[1:]
    assert ["--write-if-settled" in each for each in updates] == [False] * 4 + [True] * 10


@pytest.mark.parametrize(
    ("options", "gigabytes"), [("", "0"), ("--num-leaves 4000 --num-analyzers 400", "3")]
)
def test_a_large_mfa_asks_for_its_memory(stages, options, gigabytes):
    for name in ("sets.int", "roots.int", "extra_questions.int", "context_indep.csl"):
        write(f"lang/phones/{name}", "1\n")
    write("lang/topo", "")
    assert stages.begin(f"train_mfa.sh {options}" + TRAIN)["gigabytes"] == gigabytes


@pytest.mark.parametrize(
    ("options", "program", "interval"),
    [
        ("", "latgen-faster-mapped", 1428),
        ("--num-threads 4", "latgen-faster-mapped-parallel", 357),
        ("--max-active 200", "latgen-faster-mapped", 3000),
        ("--max-active 2147483647", "latgen-faster-mapped", 25),
    ],
)
def test_the_decoder_prunes_more_often_as_it_holds_more(stages, options, program, interval):
    words = stages.begin(f"decode.sh --beam 9 {options}" + DECODE)["decoder"].split()
    assert words[0] == program and {"--beam=9", f"--prune-interval={interval}"} <= {*words}


def test_the_search_is_kaldis_or_ours(stages):
    words = stages.begin("decode.sh --search covtools --beam 9" + DECODE)["decoder"].split()
    assert words[0] == "generate-lattices" and "--beam=9" in words
    assert "--search must be kaldi or covtools" in stages.refuses("decode.sh --search x" + DECODE)


@pytest.mark.parametrize(("select", "is_rough"), [(0, "false"), (2, "true"), (3, "false")])
def test_a_decode_rescores_only_if_its_search_selects(stages, select, is_rough):
    transitions = read_model("ali/final.mdl").transitions
    pdfs, ones = np.arange(transitions.num_pdfs), np.ones(transitions.num_pdfs)
    shared = np.full(6, 1 / 6), np.zeros((6, 40)), np.ones((6, 40, 1)), np.full(6, 1)
    analyzers = Analyzers(*shared, np.tile(np.eye(40), (6, 1, 1)))
    model = MfaModel(analyzers, np.append(pdfs, len(pdfs)), pdfs % 6, ones, ones[:, None])
    with open_output("ali/six.mdl") as output:
        write_model(Writer(output, True), transitions, model)
    started = stages.begin(f"decode.sh --iter six --select {select}" + DECODE)
    assert started["search_leaves_estimates"] == is_rough


@pytest.mark.parametrize(
    ("cmd", "gigabytes"),
    [
        ("true", 0),
        ("true --mem 16g", 16),
        ("true --mem 16000", 15),
        ("true --mem=1T", 1024),
        ("true --mem 8GB --mem 512M", 0),
        ("true -l mem_free=6G,ram_free=6G", 6),
        ("true --mem plenty", 10**9),
    ],
)
def test_the_memory_that_cmd_asks_for(stages, cmd, gigabytes):
    assert int(stages.begin(f"align.sh --cmd '{cmd}'" + TRAIN)["cmd_gigabytes"]) == gigabytes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "needs an option: add 'num_iters=N"),
        (["num_iters=1", "work=mine"], "--work needs another name"),
        (["num_iters=1", "features=mine"], "--features needs another name"),
        (["num_iters=1", "model=mine"], "--model needs another name"),
    ],
)
def test_mistakes_in_a_stage_of_ones_own(stages, run, options, cause):
    words = [f"--default={each}" for each in ("cmd=true", *options)]
    words += [f"--word={word}" for word in TRAIN.split()]
    assert cause in run.fails("stage-begin", *words, "training")
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["cmvn_opts", "splice_opts"])
def test_a_file_of_options_is_never_run_as_shell_text(stages, name):
    write(f"ali/{name}", "--config=$(touch ran)\n")
    assert f"ali/{name}: expected plain options" in stages.refuses("align.sh" + TRAIN)


def test_the_encoders_stage_begins_without_pytorch(stages, monkeypatch):
    pytest.importorskip("onnxruntime")
    for module in ("torch", "transformers"):
        monkeypatch.setitem(sys.modules, module, None)
    write("audio/wav.scp", "a a.wav\n")
    write("audio/utt2spk", "a a\n")
    write("a.wav", "")
    started = stages.begin("make_encoder_feats.sh --encoder facebook/w2v-bert-2.0 audio out")
    assert "--encoder=facebook/w2v-bert-2.0" in started["load_opts"]
