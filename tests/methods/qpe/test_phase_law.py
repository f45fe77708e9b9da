import numpy as np
import pytest
from scipy import stats
from spectra import DATA

from quanteig._methods.qpe.amplification import Grover, GrowingSchedule
from quanteig._methods.qpe.median_filter import MedianFilter, Readout
from quanteig._methods.qpe.phase_law import (
    median_in_range,
    outcome_probabilities,
    runs_for_majority,
    sample_outcomes,
    split_probabilities,
)


def by_fourier_transform(position, ticks):
    return abs(np.fft.fft(np.exp(2j * np.pi * position * np.arange(ticks) / ticks)) / ticks) ** 2


@pytest.mark.parametrize("ticks", [2, 8, 256, 512, 4096])
def test_tails_equal_the_fourier_transform(ticks):
    positions = np.array([0, 1e-9, 0.3, 0.5, ticks / 3, ticks - 1, ticks - 0.25, ticks - 1e-7])
    tables = np.array([by_fourier_transform(u, ticks) for u in positions])
    np.testing.assert_allclose(outcome_probabilities(positions, ticks), tables, atol=1e-11)
    for edge in (0, 1, ticks // 3, ticks // 3 + 1, ticks - 1, ticks):
        below, above = split_probabilities(positions, edge, ticks)
        np.testing.assert_allclose(below, tables[:, :edge].sum(axis=1), atol=1e-11)
        np.testing.assert_allclose(above, tables[:, edge:].sum(axis=1), atol=1e-11)


def test_a_fifty_bit_clock_keeps_the_fraction():
    below, above = split_probabilities(np.array([2.0**49 + 0.5]), 2**49 + 2, 2**50)
    assert above[0] == pytest.approx(0.5 - 4 / np.pi**2, rel=1e-12)
    assert below[0] + above[0] == pytest.approx(1)


@pytest.mark.parametrize(("column", "clocks"), [(1, 1), (2, 3), (3, 5)])
def test_median_trick_matches_the_papers_figure(column, clocks):
    figure = np.loadtxt(DATA / "median_trick.csv", delimiter=",", skiprows=1)
    ours = [median_in_range(np.array([24.25]), x, x + 1, 64, clocks)[0] for x in range(64)]
    np.testing.assert_allclose(ours, figure[:, column], rtol=1e-5)


@pytest.mark.parametrize("clocks", [1, 5, 41])
def test_the_filters_shortcut_changes_nothing(clocks):
    readout = Readout(0.0, 1.0, 14, clocks, 0.5)
    values = np.random.default_rng(0).random(4000)
    full = median_in_range(values * readout.ticks, 3000, 9000, readout.ticks, clocks)
    np.testing.assert_allclose(MedianFilter(readout, ((3000, 9000),)).probability(values), full, 1e-13, 1e-30)


@pytest.mark.parametrize(("position", "ticks"), [(0.4, 6), (3.5, 40), (38.93, 40)])
def test_samples_follow_the_law_with_its_failures(position, ticks):
    outcomes = sample_outcomes(position, ticks, 400_000, np.random.default_rng(0)).astype(int)
    expected = by_fourier_transform(position, ticks) * len(outcomes)
    assert stats.chisquare(np.bincount(outcomes, minlength=ticks), expected).pvalue > 1e-3


@pytest.mark.parametrize("failure", [0.4, 1e-2, 1e-9, 1e-80])
def test_the_number_of_runs_is_the_least(failure):
    runs = runs_for_majority(0.25, failure)
    assert stats.binom.sf(runs // 2, runs, 0.25) <= failure
    assert runs == 1 or stats.binom.sf(runs // 2 - 1, runs - 2, 0.25) > failure


def test_the_growing_schedule_keeps_its_failure_bound():
    schedule = GrowingSchedule.reaching(1e-3, 1e-2)
    for p in np.geomspace(1e-3, 1, 60):
        misses = [1 - np.mean([Grover(j).success(p) for j in range(limit)]) for limit in schedule.limits]
        assert np.prod(misses) <= 1e-2
