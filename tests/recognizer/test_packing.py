"""``pack``, and archives that it did not make."""

import gzip
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.experiment.record import Record
from covtools._src.experiment.workspace import write_files
from covtools._src.recognizer import archive
from covtools._src.system.files import fingerprint
from tests.helpers import DEMO, RECORDING, ROOT

PACK_BY_DECODE = ("pack", "exp/lang", "exp", "exp", "model.zip")
PACK = (*PACK_BY_DECODE, "--lmwt=14")


def manifest():
    return json.loads(zipfile.ZipFile("model.zip").read("manifest.json"))


@pytest.fixture
def data(run, system, soundfile):
    """A data directory of the recording, with MFCCs from Kaldi."""
    key, centred = next(covtools.read_matrices(f"ark:{DEMO}/test/mfcc.ark"))
    shutil.copytree(system / "conf", "data/conf")
    covtools.write_matrices("ark,scp:data/feats.ark,data/feats.scp", {key: centred + MEANS})
    covtools.write_matrices("ark,scp:data/cmvn.ark,data/cmvn.scp", {key: np.ones((2, 14))})
    Path("data/utt2spk").write_text(f"{key} {key}\n")
    Path("data/wav.scp").write_text(f"{key} {RECORDING}\n")
    return "--data=data"


MEANS = np.array(
    [87.85, -11.0, 0.97, -18.17, -9.78, -9.76, -10.48, -5.57, -8.45, -2.01, -10.3, -6.07, -5.47]
)
"""The demo's archives lack these, the means of the recording's speaker."""


def test_align_takes_stored_features_if_they_are_the_models(run, data, model):
    key, frames = next(covtools.read_matrices("scp:data/feats.scp"))
    Path("data/text").write_text(f"{key} seven one one two four one\n")
    arguments = "align", "--format=json", "--stored-features", model, "data", "out"

    def starts_with(stored):
        covtools.write_matrices("ark,scp:data/feats.ark,data/feats.scp", {key: stored})
        run(*arguments)
        words = json.loads(Path(f"out/{key}.json").read_text())["words"]
        return [each["start"] for each in words]

    stored = starts_with(frames)
    run("align", "--format=json", model, "data", "computed")
    computed = json.loads(Path(f"computed/{key}.json").read_text())["words"]
    np.testing.assert_allclose(stored, [each["start"] for each in computed], atol=0.025)
    delayed, start = frames.copy(), int(100 * stored[1])
    delayed[start - 5 : start + 25] = frames[start - 15 : start + 15]  # too few to fail the check
    assert starts_with(delayed)[1] == pytest.approx(stored[1] + 0.1, abs=0.03)

    covtools.write_matrices("ark,scp:data/feats.ark,data/feats.scp", {key: 2 * frames})
    assert "did not make the features of data" in run.fails(*arguments)
    assert "lacks wav.scp or feats.scp" in run.fails(*arguments[:4], RECORDING, "out")


def test_the_front_end_is_checked_against_stored_features(run, data):
    assert "gives the stored features of 1 utterance of" in run(*PACK, data).log
    good, options = Path("model.zip").read_bytes(), Path("data/conf/mfcc.conf").read_text()
    for wrong in ("--use-energy=true", "--low-freq=60", "--frame-shift=12", "--num-mel-bins=24"):
        Path("wrong.conf").write_text(options + wrong)
        error = run.fails(*PACK, data, "--mfcc-config=wrong.conf")
        assert "wrong.conf did not make the features of data: for andrea-00" in error
    assert Path("model.zip").read_bytes() == good
    assert "give --mfcc-config" in run.fails(*PACK)
    assert "--encoder does not suit" in run.fails(*PACK, "--encoder=x.onnx")
    Path("wrong.conf").write_text("--num-ceps=12")
    assert "cannot be packed" in run.fails(*PACK, "--mfcc-config=wrong.conf")


def test_the_weights_come_from_the_development_set(run, system, data):
    for name, weight in ("decode_test", 9), ("decode_dev", 15):
        (system / name).mkdir()
        (system / name / "lmwt").write_text(f"{weight}\n")
        (system / name / "wip").write_text("0.5\n")
    run(*PACK_BY_DECODE, data)
    assert (manifest()["lm_weight"], manifest()["word_penalty"]) == (15, 0.5)
    run(*PACK, data, "--lmwt-from=exp/decode_dev")
    assert (manifest()["lm_weight"], manifest()["word_penalty"]) == (14, 0.5)
    run(*PACK_BY_DECODE, data, "--lmwt-from=exp/decode_test", "--word-ins-penalty=-50")
    assert (manifest()["lm_weight"], manifest()["word_penalty"]) == (9, -50)
    assert len(covtools.Recognizer("model.zip").transcribe(RECORDING).words) > 6
    (system / "decode_dev").rename(system / "decode_eval")
    assert "choose with --lmwt-from" in run.fails(*PACK_BY_DECODE, data)


def test_the_lm_weight_is_never_guessed(run, system, data):
    error = run.fails(*PACK_BY_DECODE, data)
    assert "exp has no scored decode" in error and "exp/decode_dev" in error and "--lmwt" in error

    decode = system / "decode_dev"
    write_files(decode, {"lmwt": b"9", "lat.1.gz": b"lattices"})
    outdated = {decode.name: fingerprint(decode / "lat.1.gz")}
    retrained = Record("model", "0.4.0", "train_mfa.sh", {}, {}, {}, outdated=outdated)
    write_files(system, {"covtools.json": retrained.to_bytes()})
    assert "decoded with an earlier exp/final.mdl" in run.fails(*PACK_BY_DECODE, data)
    assert not Path("model.zip").exists()

    assert "is stale" in run(*PACK_BY_DECODE, data, "--lmwt-from=exp/decode_dev").warnings
    assert manifest()["lm_weight"] == 9
    assert not run(*PACK, data).warnings
    assert (manifest()["lm_weight"], manifest()["beams"]["acoustic_scale"]) == (14, 1 / 14)


def test_a_system_that_cannot_stand_alone_is_refused(run, system, data):
    (system / "words.txt").write_text("<eps> 0\nother 1\n")
    assert "their words.txt differ" in run.fails(*PACK, data)
    (system / "words.txt").unlink()
    (system / "trans.1").touch()
    assert "has no final.alimdl" in run.fails(*PACK, data)
    shutil.copyfile(system / "final.mdl", system / "final.alimdl")
    run(*PACK, data)
    assert "system/trans.1" not in zipfile.ZipFile("model.zip").namelist()


def changed(**values):
    return lambda old: json.dumps(json.loads(old) | values)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("manifest.json", None, "not a model from 'covtools pack'"),
        ("manifest.json", lambda _: "[]", "not a model from 'covtools pack'"),
        ("manifest.json", changed(covtools_model=3), "has format 3"),
        ("manifest.json", changed(lm_weight="12"), "lm_weight must be a number"),
        ("manifest.json", changed(beams=3), "manifest.json is damaged"),
        ("manifest.json", changed(mfcc={"num-mel-bins": 0}), "--num-mel-bins=0 is out of range"),
        ("manifest.json", changed(mfcc=None), "no such file: encoder.onnx"),
        ("../outside", lambda _: "x", "cannot hold a file called"),
        ("HCLG.fst/x", lambda _: "x", "cannot hold a file called"),
        ("HCLG.fst", gzip.compress, "HCLG.fst is gzipped"),
        ("HCLG.fst", lambda old: old[:-99], "HCLG.fst"),
        ("system/final.mdl", None, "no such file: system/final.mdl"),
        ("system/ensemble", lambda _: "../system 1", "outside the model"),
        ("system/splice_opts", lambda _: "$(touch outside)", "expected plain options"),
        ("system/tree", lambda old: old[:-99], "system/tree"),
        ("lang/words.txt", lambda old: old.replace(b"ONE", b"O\rE"), "lang/words.txt: expected"),
        ("lang/words.txt", lambda _: "<eps> 0\n", "words.txt has no word"),
        ("lang/phones.txt", lambda _: "<eps> 0\n", "does not have the model's phones"),
        ("lang/phones/align_lexicon.int", lambda _: "x\n", "expected lines of ids"),
    ],
)
def test_a_bad_archive_gets_one_error(run, model, name, content, cause):
    with zipfile.ZipFile(model) as good, zipfile.ZipFile("bad.zip", "w") as bad:
        files = {each: good.read(each) for each in good.namelist()}
        old = files.pop(name, b"")
        for each, data in (files | ({name: content(old)} if content else {})).items():
            bad.writestr(each, data)
    error = run.fails("transcribe", "bad.zip", RECORDING)
    assert ") bad.zip: " in error and cause in error and "covtools-" not in error
    assert [path.name for path in Path().iterdir()] == ["bad.zip"]


def test_a_damaged_or_oversized_archive_gets_one_error(run, model, rng, monkeypatch):
    whole = model.read_bytes()
    flipped = whole[:9000] + bytes([whole[9000] ^ 1]) + whole[9001:]
    for content in b"", whole[:-500], flipped, rng.bytes(999):
        Path("bad.zip").write_bytes(content)
        assert "damaged or cut short" in run.fails("align", "bad.zip", RECORDING, "out")
    assert "'covtools pack' makes" in run.fails("transcribe", DEMO, RECORDING)
    monkeypatch.setattr(archive, "MOST_BYTES", 1000)
    assert "the limits are" in run.fails("transcribe", model, RECORDING)


def test_a_system_that_records_its_mfcc_options_needs_no_file_of_them(run, system, soundfile):
    options = {"sample-frequency": 8000, "use-energy": False}
    (system / "front_end.json").write_text(json.dumps({"name": "MFCC", "options": options}))
    run(*PACK)
    assert manifest()["mfcc"].items() >= options.items()
    assert "not have the options" in run.fails(*PACK, "--mfcc-config=exp/conf/mfcc.conf")


def test_a_sequence_trained_system_is_known_without_its_record(run, soundfile):
    packed = zipfile.ZipFile(ROOT / "tests/data/packed/format-2.zip")
    packed.extractall()
    shutil.copy("lang/phones.txt", "system")
    options = json.loads(packed.read("manifest.json"))["mfcc"]
    Path("mfcc.conf").write_text("".join(f"--{name}={each}\n" for name, each in options.items()))
    result = run("pack", "--mfcc-config=mfcc.conf", "--lmwt=1", "lang", ".", "system", "model.zip")
    assert "times of words and phones will be rough" in result.warnings
