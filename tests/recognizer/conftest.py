"""Packed models of the demo experiment, whose one recording says six digits."""

import shutil

import pytest

import covtools
from covtools._src.cli import main
from covtools._src.experiment.workspace import write_files
from covtools._src.numerics.features import splice
from tests.helpers import DEMO, write_feats


@pytest.fixture(scope="session")
def soundfile():
    for module in ("soxr", "kaldi_native_fbank", "av"):
        pytest.importorskip(module, reason="needs the extra 'recognizer'")
    return pytest.importorskip("soundfile", reason="needs the extra 'recognizer'")


@pytest.fixture(scope="session")
def samples(soundfile):
    return soundfile.read(DEMO / "recording" / "digits.flac", dtype="float32")[0]


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """The demo's MFA, in a folder that is its own graph directory and holds its lang."""
    folder = tmp_path_factory.mktemp("trained")
    paths = [*DEMO.glob("*"), *DEMO.glob("lang/**/*"), *DEMO.glob("conf/*")]
    write_files(folder, {str(p.relative_to(DEMO)): p.read_bytes() for p in paths if p.is_file()})
    table, matrix = f"ark:{DEMO}/train/mfcc.ark", covtools.read_matrix(DEMO / "final.mat")
    feats = {key: splice(x, 4, 4) @ matrix.T for key, x in covtools.read_matrices(table)}
    sizes = ["--num-analyzers=32", "--num-background-iters=2", "--num-iters=3"]
    inputs = (
        DEMO / "final.mdl",
        write_feats(folder / "feats", feats),
        f"ark:{DEMO}/train/ali.ark.gz",
    )
    assert not main.run("train-mfa-am", [*sizes, *map(str, inputs), f"{folder}/final.mdl"])
    (folder / "feats").unlink()
    return folder


@pytest.fixture
def system(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "exp")


@pytest.fixture(scope="session")
def pack(soundfile):
    """Packs a folder that is laid out as the demo's data are."""

    def pack_folder(folder, output):
        config = DEMO / "conf" / "mfcc.conf"
        with pytest.warns(covtools.CovtoolsWarning, match="packed unchecked"):
            covtools.pack(folder / "lang", folder, folder, output, mfcc_config=config, lmwt=14)
        return output

    return pack_folder


@pytest.fixture(scope="session")
def model(pack, trained, tmp_path_factory):
    return pack(trained, tmp_path_factory.mktemp("packed") / "model.zip")


@pytest.fixture(scope="session")
def recognizer(model):
    return covtools.Recognizer(model)
