"""Print how far sLDA's projection lies from LDA's, beside LDA from other speech.

MLLT undoes any change of basis, so a linear projection counts only by the subspace that it spans.
"""

import argparse

import numpy as np
from scipy.linalg import subspace_angles

from covtools._src.lda.linear import LdaStats, class_covariances, sequential_stats, solve_lda
from covtools._src.numerics.arrays import Floats
from covtools._src.store.statistics import read_stats


def compare(matrix: Floats, stats: LdaStats) -> tuple[Floats, float]:
    """A projection's principal angles to the LDA of `stats`, in degrees, and what it keeps.

    Both are taken where the within-class covariance is white. What it keeps is its share of the
    between-class variance.
    """
    solution, (_, between, within) = solve_lda(stats), class_covariances(stats)
    root = np.linalg.cholesky(within)
    angles = subspace_angles((matrix @ root).T, (solution.rows[: len(matrix)] @ root).T)
    kept = np.linalg.solve(matrix @ within @ matrix.T, matrix @ between @ matrix.T).trace()
    return np.degrees(angles), kept / solution.eigenvalues.sum()


def main() -> None:
    """One row for each projection."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=40)
    for name in ("numerator", "denominator", "half"):
        parser.add_argument(name, help="statistics of acc-slda")
    arguments = parser.parse_args()
    numerator, denominator, half = (
        read_stats(name, LdaStats)
        for name in (arguments.numerator, arguments.denominator, arguments.half)
    )
    rows = {"LDA": numerator, "LDA of half the speakers": half}
    for alpha in (0.3, 0.7, 1.0):
        rows[f"sLDA, alpha {alpha}"] = sequential_stats(numerator, denominator, alpha)
    print(f"== Subspaces of {arguments.dim} dimensions in {numerator.dim}")
    print(f"  The reference has {denominator.count / numerator.count:.0%} of the lattices' weight.")
    print(f"{'degrees from LDA: median':>43}  largest  between-class variance kept")
    for title, stats in rows.items():
        angles, kept = compare(solve_lda(stats).rows[: arguments.dim], numerator)
        print(f"  {title:<29}{np.median(angles):12.2f}{angles.max():9.2f}{kept:29.2%}")


if __name__ == "__main__":
    main()
