"""`baseline`, `fit` and `--lag` give the findings of `denoise`."""

import numpy as np
import pytest
from helpers import report_of, write_table

import blupcli

T = np.arange(1000.0)
WAVE = 10 + 3 * np.sin(T / 50)
COMMANDS = {
    "baseline": lambda runs, **flags: blupcli.baseline(runs, **flags),
    "fit": lambda runs, **flags: blupcli.fit(T, runs[0], **flags),
    "lag": lambda runs, **flags: blupcli.denoise(runs[0], lag=8, **flags),
}


def spiked(runs):
    runs[0, [300, 700]] += 200
    return runs


FAULTS = {
    None: lambda runs: runs,
    "spikes": spiked,
    "clipped": lambda runs: runs.clip(max=12),
    "missing": lambda runs: np.where(T % 200 > 100, np.nan, runs),
    "stuck": lambda runs: np.where(T > 600, 10.5, runs),
    "only_noise": lambda runs: runs - WAVE,
    "untouched": np.ones_like,
}


@pytest.mark.parametrize("code", FAULTS)
@pytest.mark.parametrize("command", COMMANDS)
def test_each_fault_gets_its_finding(rng, command, code):
    result = COMMANDS[command](FAULTS[code](rng.normal(WAVE, 0.2, (4, 1000))))
    codes = [finding["code"] for finding in result.findings]
    assert code in codes if code else not codes


@pytest.mark.parametrize("command", COMMANDS)
def test_the_advice_on_spikes_mends_them(rng, command):
    result = COMMANDS[command](spiked(rng.normal(WAVE, 0.2, (4, 1000))), despike=True)
    assert not result.findings and abs(result.values - WAVE).max() < 1


def test_a_narrow_line_of_all_runs_is_no_spike(rng):
    assert not blupcli.baseline(rng.normal(WAVE + 200 * (T == 500), 0.2, (4, 1000))).findings


@pytest.mark.parametrize("words", [["baseline"], ["fit"], ["denoise", "--lag", 4]], ids=str)
def test_they_reach_the_report_and_the_summary(blupwave, rng, words):
    runs = spiked(rng.normal(WAVE, 0.2, (3, 1000))).round(3)
    write_table("in.csv", t=T, a=runs[0], b=runs[1], c=runs[2])
    assert not blupwave(*words, "in.csv", "-o", "out.csv").errors
    assert "spikes" in [finding["code"] for finding in report_of("out.csv")["findings"]]
    assert b"--despike" in blupwave("summary", "out.csv.json").stdout
