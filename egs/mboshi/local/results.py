"""Print RESULTS from what run.sh has finished under exp/."""

import platform
import re
from pathlib import Path

from covtools._src.report.comparison import compare_systems

INTRODUCTION = """\
Mboshi letter errors in per cent, written by egs/mboshi/run.sh.

dev has the two training speakers, and chooses each system's LM weight and insertion penalty. test
is the third speaker, and chooses nothing. A difference is in points, with its paired 95% interval
over utterances, which says nothing of other speakers. A system marked r rescored the lattices of
train_best.sh, which narrows the differences. CPU seconds are on one thread of {cpu}, without the
features; the encoder takes {encoder} for the training hour."""
HEADING = f"{'CPU: train':>38}  dev  LMWT    dev   test  on dev; on test; against"
SAT, GMM, CTC, BEST = "SAT, on MFCCs", "Kaldi's GMM", "BiLSTM with CTC", "train_best.sh"
LDA, UNIT, GLOBAL, PHONE = "LDA", "LDA at unit length", "one transform", "phone classes"
SYSTEMS = {
    SAT: ("sat/decode", "mono mono_ali tri1 lda sat"),
    GMM: ("enc_gmm/decode", "enc_gmm"),
    CTC: ("ctc/decode", "ctc"),
    BEST: ("enc/decode", "enc"),
    "without adaptation": ("enc/unadapted", ""),
    "its first member alone": ("enc_single/rescore", ""),
    LDA: ("trial_lda/rescore", "trial_lda"),
    "sLDA, alpha 0.3": ("trial_slda0.3/rescore", "trial_denlats trial_slda0.3"),
    "sLDA, alpha 0.9": ("trial_slda0.9/rescore", "trial_denlats trial_slda0.9"),
    "HLDA": ("trial_hlda/rescore", "trial_hlda"),
    UNIT: ("trial_unit/rescore", "trial_unit"),
    "CPDA": ("trial_cpda/rescore", "trial_cpda"),
    GLOBAL: ("trial_global/rescore", "trial_global"),
    PHONE: ("trial_phone/rescore", "trial_phone"),
    "30 classes by RSC": ("trial_rsc/rescore", "trial_rsc"),
}
"""For each title: its decode directories less ``_dev`` and ``_test``, and those that train it."""
TABLES = {
    "Systems; all but the first are on whisper-base": [
        *((title, "") for title in (SAT, GMM, CTC)),
        *((BEST, control) for control in (SAT, GMM, CTC)),
        ("without adaptation", BEST),
        ("its first member alone", BEST),
    ],
    "Projections from 160 dimensions to 40, with one Gaussian a state": [
        (LDA, ""),
        *((title, LDA) for title in ("sLDA, alpha 0.3", "sLDA, alpha 0.9", "HLDA", UNIT, "CPDA")),
        ("CPDA", UNIT),
    ],
    "Semi-tied covariances in 100 dimensions": [
        (GLOBAL, ""),
        (PHONE, GLOBAL),
        ("30 classes by RSC", PHONE),
    ],
}


def seconds(*folders: Path) -> str:
    """The CPU time that some directories took."""
    times = [float(each) for folder in folders for each in (folder / ".done").read_text().split()]
    return f"{sum(times):.0f}" if times else "-"


def decode_of(title: str, part: str) -> Path:
    return Path("exp", f"{SYSTEMS[title][0]}_{part}")


def row(title: str, control: str) -> str:
    """One line of a table."""
    stages = [Path("exp", name) for name in SYSTEMS[title][1].split()]
    decode = decode_of(title, "dev")
    line = f"{' ' if 'decode' in decode.name else 'r'} {title:<26}{seconds(*stages):>10}"
    line += f"{seconds(decode):>5}{(decode / 'lmwt').read_text().strip():>6}"
    differences = []
    for part in ("dev", "test"):
        hypotheses = [str(decode_of(each, part) / "hyp.txt") for each in (control or title, title)]
        found = compare_systems(
            f"data/{part}/text", hypotheses, None, characters=True, warns=False
        )[-1]
        low, high = found["difference_interval"]
        line += f"{found['cer']:7.2f}"
        differences.append(f"{found['difference']:+.2f} [{low:+.2f}, {high:+.2f}]")
    return f"{line}  {'; '.join([*differences, control])}" if control else line


def main() -> None:
    """Print every row that has finished."""
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    features = [folder for folder in [Path("data/train_enc")] if (folder / ".done").exists()]
    print(
        INTRODUCTION.format(cpu=cpu[1] if cpu else platform.machine(), encoder=seconds(*features))
    )
    finished = {"", *(title for title in SYSTEMS if (decode_of(title, "test") / "lmwt").exists())}
    for heading, pairs in TABLES.items():
        if rows := [row(*pair) for pair in pairs if set(pair) <= finished]:
            print(f"\n== {heading}\n{HEADING}", *rows, sep="\n")


if __name__ == "__main__":
    main()
