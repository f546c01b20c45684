import numpy as np
import pytest
from scipy.stats import t, ttest_1samp

from covtools._src.search.wer import characters_of, count_errors, rate_intervals


def test_errors_by_kind():
    references = {"a": ["x", "y", "z"], "b": ["x"], "c": [], "d": ["x", "y"]}
    errors = count_errors(references, {"a": ["x", "q", "z"], "b": ["x", "x"], "c": ["y"]})
    assert str(errors) == "%WER 83.33 [ 5 / 6, 2 ins, 2 del, 1 sub ]"


def test_an_interval_is_the_wider_of_two_that_are_worked_out_the_long_way(rng):
    words = rng.integers(200, 2000, 9)
    errors = rng.binomial(words, rng.lognormal(-2, 0.6, 9))

    def jackknife(chosen):
        rate = errors[chosen].sum() / words[chosen].sum()
        rest = [np.delete(chosen, at) for at in range(9)]
        moves = [errors[each].sum() / words[each].sum() - rate for each in rest]
        return 100 * rate, 100 * np.sqrt(8 / 9 * np.square(moves).sum())

    rate, deviation = jackknife(np.arange(9))
    draws = np.random.default_rng(3).multinomial(9, np.full(9, 1 / 9), 200)
    rates, deviations = np.transpose([jackknife(np.repeat(np.arange(9), each)) for each in draws])
    studentised = rate - deviation * np.quantile((rates - rate) / deviations, [0.975, 0.025])
    students = t.interval(0.95, words.sum() ** 2 / (words @ words) - 1, rate, deviation)
    assert students[0] < studentised[0] and students[1] < studentised[1]  # each gives an end
    (ends,) = rate_intervals(errors[:, None], words, list("abcdefghi"), num_resamples=200, seed=3)
    assert ends == pytest.approx([students[0], studentised[1]])


def test_two_speakers_get_students_interval_and_equal_ones_a_point():
    ends = rate_intervals(np.array([[10, 7, 0], [14, 7, 0]]), np.array([100, 100]), ["a", "b"])
    expected = [ttest_1samp([10, 14], 0).confidence_interval(), [7, 7], [0, 0]]
    np.testing.assert_allclose(ends, expected)


def coverage(rng, num_speakers, size_spread, is_skewed):
    """Of a WER and of a difference, over 40 test sets with 25 trials on each."""
    held, shape = [], (num_speakers, 25)
    for seed in range(40):
        words = np.ceil(1000 * rng.lognormal(0, size_spread, (num_speakers, 1))).astype(int)
        if is_skewed:  # a few speakers have thrice the mean WER, and most of the gain
            rates, kept = rng.gamma(4, 0.05, shape), 1 - rng.beta(2, 18, shape)
        else:
            rates, kept = rng.normal(0.2, 0.04, shape), rng.normal(0.9, 0.025, shape)
        first = rng.binomial(words, rates.clip(0, 1))
        second = rng.binomial(first, kept.clip(0, 1)) + rng.binomial(words, 0.01, shape)
        columns, names = np.hstack([first, second - first]), list(map(str, range(num_speakers)))
        ends = rate_intervals(columns, words[:, 0], names, num_resamples=500, seed=seed)
        truth = np.repeat([20, -1], 25)
        held.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
    return np.reshape(held, (-1, 2, 25)).mean(axis=(0, 2))


@pytest.mark.parametrize("is_skewed", [False, True])
@pytest.mark.parametrize("size_spread", [0, 0.7])
@pytest.mark.parametrize("num_speakers", [4, 6, 8, 12])
def test_intervals_hold_the_truth_with_few_speakers(rng, num_speakers, size_spread, is_skewed):
    # A thousand trials have a standard error of 0.7 points.
    for share in coverage(rng, num_speakers, size_spread, is_skewed):
        assert (0.915 if is_skewed else 0.94) < share < 0.99


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["你好", "世界"], list("你好世界")),
        (["你好\u3000世\u200b界"], list("你好世界")),
        (["mwa\u0301na"], ["m", "w", "\u00e1", "n", "a"]),
        (["a", "<unk>", "[noise]"], ["a", "<unk>", "[noise]"]),
    ],
)
def test_characters_ignore_spaces_and_the_unicode_form(words, expected):
    assert characters_of(words) == expected
