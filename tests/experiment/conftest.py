"""The two ends of the stages, on the demo experiment. No job runs, so no Kaldi is needed."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.experiment.scripts import declared_options
from tests.helpers import ROOT

DEMO = ROOT / "covtools" / "_src" / "demo" / "data"
NUM_SPEAKERS = 4


def contents(folder):
    """Everything under a folder."""
    paths = Path(folder).rglob("*")
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in paths}


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).unlink(missing_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def speakers_of(data):
    return list(dict.fromkeys(Path(data, "utt2spk").read_text().split()[1::2]))


def write_transforms(folder, speakers, dim=40):
    write(f"{folder}/num_jobs", "1\n")
    table = {name: (2 + at) * np.eye(dim, dim + 1) for at, name in enumerate(speakers)}
    covtools.write_matrices(f"ark:{folder}/trans.1", table)


class Started(dict):
    """The shell variables of a stage that has begun, and what its script would do with them."""

    def __init__(self, run, result):
        lines = (line.partition("=") for line in result.stdout.decode().splitlines())
        super().__init__((name, " ".join(shlex.split(value))) for name, _, value in lines)
        self._run, self.warnings, self.dir = run, result.warnings, Path(self["dir"])
        self.step = int(self["step"])

    def steps(self, count):
        for _ in range(count):
            self.step += 1
            write(self.dir / f"{self.step}.mdl", (DEMO / "final.mdl").read_bytes())
            shutil.copytree(self.dir, Path(self["work"], f"saved.{self.step}"))
            shutil.rmtree(Path(self["work"], f"saved.{self.step - 1}"), ignore_errors=True)
        return self

    def finish(self, **files):
        """`files` has the new ones, with _ for a dot. By default they are a model or lattices."""
        if not files:
            name = "final.mdl" if (self.dir / "tree").exists() else "lat.1.gz"
            source = DEMO / ("final.mdl" if name == "final.mdl" else "train/den.lat.gz")
            files = {name: source.read_bytes()}
        for name, content in files.items():
            write(self.dir / name.replace("_", "."), content)
        return self._run("stage-finish", self["work"])


class Stages:
    def __init__(self, run):
        self._run = run

    @staticmethod
    def _arguments(line):
        script, *words = shlex.split(line)
        path = ROOT / "recipes" / script
        (plan,) = re.findall(r"^begin_stage (\S+) ", path.read_text(), re.MULTILINE)
        options = declared_options(path)
        defaults = [f"--default={name}={value}" for name, value in options.items()]
        given = [*defaults, "--default=cmd=true", *(f"--word={word}" for word in words)]
        return ["--print-args=false", f"--script={script}", *given, plan]

    def begin(self, line, *options):
        return Started(self._run, self._run("stage-begin", *options, *self._arguments(line)))

    def refuses(self, line, *options):
        """Returns the error, which must come alone and with nothing changed."""
        before = contents(".")
        result = self._run.attempt("stage-begin", *options, *self._arguments(line))
        (error,) = result.log.splitlines()
        assert result.status == 1 and error.startswith(f"ERROR ({line.split()[0]}) ")
        assert contents(".") == before
        return error


@pytest.fixture
def stages(run):
    """With `data`, `lang`, the system `ali`, its graph `ali/graph`, and `sat`, which has fMLLR."""
    rows = [line.split() for line in (DEMO / "train" / "utt2spk").read_text().splitlines()]
    speakers = list(dict.fromkeys(speaker for _, speaker in rows))[:NUM_SPEAKERS]
    keys = {key: speaker for key, speaker in rows if speaker in speakers}
    text = (DEMO / "train" / "text").read_text().splitlines()
    write("data/utt2spk", "".join(f"{key} {speaker}\n" for key, speaker in keys.items()))
    write("data/text", "".join(f"{line}\n" for line in text if line.split()[0] in keys))
    write("data/feats.scp", "".join(f"{key} feats.ark:{at}\n" for at, key in enumerate(keys)))
    write("data/cmvn.scp", "".join(f"{name} cmvn.ark:{at}\n" for at, name in enumerate(speakers)))
    shutil.copytree(DEMO / "lang", "lang", copy_function=shutil.copyfile)
    for name in ("final.mdl", "final.mat", "tree", "lang/phones.txt"):
        write(f"ali/{Path(name).name}", (DEMO / name).read_bytes())
    write("ali/num_jobs", "1\n")
    alignments = covtools.read_alignments(f"ark:{DEMO}/train/ali.ark.gz")
    covtools.write_alignments("ark:|gzip >ali/ali.1.gz", {k: v for k, v in alignments if k in keys})
    shutil.copytree("ali", "sat")
    write("sat/final.alimdl", (DEMO / "final.mdl").read_bytes())
    write_transforms("sat", speakers)
    write("ali/graph/HCLG.fst", (DEMO / "HCLG.fst").read_bytes())
    shutil.copy("lang/words.txt", "ali/graph")
    return Stages(run)
