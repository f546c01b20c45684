"""The rows of RESULTS: where each system is under exp/, and what it is compared with."""

from dataclasses import dataclass
from pathlib import Path

EXP = Path("exp")
PARTS = ("dev", "test", "more")
"""The held-out data directories. The last is the test set of ``--more-speakers``."""
SCALED = {"train_mfa": "mfa", "align": "ali", "train_mmi": "mmi", "rescore": "mmi/rescore"}
"""The stages of scale.sh, and their directories."""


@dataclass(frozen=True)
class System:
    """A row. `decodes` is its directories less ``_dev`` and ``_test``."""

    title: str
    decodes: str
    control: str = ""
    """The title of the row that it is compared with."""
    stages: str = ""
    """The directories whose time is its training's; by default its own."""

    @property
    def home(self) -> Path:
        """The directory of its model."""
        return (EXP / self.decodes).parent

    def part(self, name: str) -> Path:
        """One of its decode directories."""
        return EXP / f"{self.decodes}_{name}"


_SGMM2_MMI = "sgmm2_ali sgmm2_denlats sgmm2_bmmi"
_MFA_MMI = "mfa_tree_ali mfa_tree_denlats mfa_mmi"
_ADAPTED = "adapted MFA"
_GIVEN = "SGMM2, from another run"
_UNIT = "LDA at unit length"
DELTAS = [
    System("diagonal", "deltas/decode", stages="-"),
    System("by phone", "deltas_phone/decode", "diagonal"),
    *(
        system
        for size in (40, 80)
        for system in (
            System(f"{size} at random", f"deltas_random{size}/decode", "diagonal"),
            System(f"{size} by RSC", f"deltas_rsc{size}/decode", "by phone"),
            System(f"{size} by RSC", f"deltas_rsc{size}/decode", f"{size} at random"),
        )
    ),
    System("RSC, defaults", "deltas_rsc/decode", "diagonal"),
    System("RSC, defaults", "deltas_rsc/decode", "by phone"),
    System("full", "deltas_full/decode", "diagonal"),
]
PROJECTIONS = [
    System("LDA+MLLT", "proj_lda/decode"),
    System("sLDA, alpha 0.3", "proj_slda/decode", "LDA+MLLT", "lda_denlats proj_slda"),
    System("sLDA by gradient", "proj_gradient/decode", "LDA+MLLT"),
    System("HLDA", "proj_hlda/decode", "LDA+MLLT"),
    System(_UNIT, "proj_unit/decode", "LDA+MLLT"),
    System("CPDA", "proj_cpda/decode", _UNIT),
    System("CPDA", "proj_cpda/decode", "LDA+MLLT"),
]
TABLES = {
    "Projections, without fMLLR": PROJECTIONS,
    "Kaldi": [
        System("SAT", "sat/decode"),
        System("SGMM2", "sgmm2/decode", "SAT", "ubm sgmm2"),
        System("SGMM2, boosted MMI", "sgmm2_bmmi/best", "SGMM2", f"ubm sgmm2 {_SGMM2_MMI}"),
    ],
    "The best system": [
        System(_GIVEN, "sgmm2_given/decode", "SAT"),
        System("one MFA", "single_ml/rescore", _GIVEN, "-"),
        System("one MFA, boosted MMI", "single/rescore", _GIVEN, "-"),
        System("three MFAs", "best_ml/rescore", "one MFA", "-"),
        System("train_best.sh", "best/decode", "three MFAs"),
        System("train_best.sh", "best/decode", "one MFA, boosted MMI"),
        System("train_best.sh", "best/decode", _GIVEN),
        System("train_best.sh", "best/decode", "SGMM2"),
        System("train_best.sh", "best/decode", "SGMM2, boosted MMI"),
        System("train_best.sh", "best/decode", "SAT"),
    ],
    "The best system, from other random starts": [
        System(f"train_best.sh --seed {seed}", f"best_seed{seed}/decode", "train_best.sh")
        for seed in (1, 2)
    ],
    "The compact system": [
        System("train_best.sh --compact true", "compact/decode", _GIVEN),
        System("train_best.sh --compact true", "compact/decode", "SGMM2"),
        System("train_best.sh --compact true", "compact/decode", "SAT"),
    ],
    "MFA": [
        System("MFA, defaults", "mfa/decode", "SAT"),
        System(_ADAPTED, "mfa_tree/decode", "SGMM2"),
        System(_ADAPTED, "mfa_tree/decode", _GIVEN),
        System("adapted MFA, boosted MMI", "mfa_mmi/best", _ADAPTED, f"mfa_tree {_MFA_MMI}"),
        System(
            "adapted MFA, boosted MMI", "mfa_mmi/best", "SGMM2, boosted MMI", f"mfa_tree {_MFA_MMI}"
        ),
    ],
    "The first MFA of the best system, with more or less adaptation": [
        System("no offsets", "best/parts/first/unadapted", stages="-"),
        System("offsets", "best/parts/first/adapted", "no offsets", "-"),
        System("offsets and own fMLLR", "best/parts/first/fmllr", "offsets", "-"),
    ],
    "Covariances": [
        System("SAT", "sat/decode"),
        System("one class", "global/rescore", "SAT"),
        System("phone classes", "phone/rescore", "SAT"),
        System("40 random classes", "random40/rescore", "SAT"),
        System("RSC, 40 classes", "rsc40/rescore", "phone classes"),
        System("RSC, 40 classes", "rsc40/rescore", "40 random classes"),
        System("RSC", "rsc/rescore", "SAT"),
        System("full covariances", "full/rescore", "SAT"),
        System("RSC, adapted", "rsc_adapt/rescore", "RSC"),
    ],
    "Covariances on deltas, without fMLLR": DELTAS,
}
PLOTTED = ["SAT", "one class", "phone classes", "40 random classes", "RSC, 40 classes"]
PLOTTED += ["RSC", "full covariances"]
