import json
import re
from itertools import permutations
from random import Random

import numpy as np
import pytest
from scipy import stats

from lmadapt_asr.scoring import significance
from lmadapt_asr.scoring.compare import compare
from tests.scoring.oracle import phrase, sctk, write
from tests.support import lmadapt

WORDS = list("abcdefgh")


def noisy(random, words, rate):
    choices = ([[word], [], ["x"], [word, "y"]] for word in words)
    weights = [1 - rate, *[rate / 3] * 3]
    return [word for options in choices for word in random.choices(options, weights)[0]]


def systems(seed, speakers, directory):
    random = Random(seed)
    texts = {f"s{n % speakers}-{n}": phrase(random, WORDS, 12) + " z" for n in range(3 * speakers)}
    files = [write(directory / "ref", (f"{text} ({key})" for key, text in texts.items()))]
    for name, rate in ("one", 0.2), ("two", random.choice([0.1, 0.2, 0.25])):
        lines = (
            " ".join([*noisy(random, text.split(), rate), f"({key})"])
            for key, text in texts.items()
        )
        files.append(write(directory / name, lines))
    return files


@pytest.mark.parametrize("seed", range(12))
def test_the_tests_agree_with_sc_stats_which_reads_our_sgml(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # sc_stats leaves files where it runs.
    reference, *others = systems(seed, [4, 9, 19, 40][seed % 4], tmp_path)
    named = [part for path in others for part in ("-h", path, "trn", path.name)]
    sgml = lmadapt("sclite", "-r", reference, *named, "-i", "rm", "-o", "sgml", "stdout")
    tests = compare(reference, *others).differences[0].tests

    def sc_stats(*flags):
        return sctk("sc_stats", "-p", *flags, "-n", "-", input=sgml.stdout_bytes).decode()

    table = sc_stats("-t", "mapsswe", "wilc", "sign", "mcn", "-u")
    for name, code in zip(tests, ["MP", "WI", "SI", "MN"], strict=True):
        winner, p = re.search(rf"\| +{code} .*\| +(~|one|two) +<?([\d.]+)", table).groups()
        # sc_stats looks Z up in a table with steps of 0.01.
        assert tests[name].sc_stats_p == pytest.approx(float(p), abs=0.009)
        assert (winner != "~") == (tests[name].sc_stats_p < 0.05)
        if tests[name].significant:
            assert winner == ("two" if tests[name].statistic > 0 else "one")
    line = re.search(r"# segs: (\d+).*Z Stat: (\S+)\)", sc_stats("-t", "mapsswe", "-v"))
    assert tests["matched_pairs"].samples == int(line[1])
    assert tests["matched_pairs"].statistic == pytest.approx(float(line[2]), abs=0.0006)


def test_large_counts_get_the_exact_binomial_probability():
    verdict = significance.mcnemar(*np.repeat([[1, 0], [0, 1]], [55, 45], axis=1))
    assert verdict.p == pytest.approx(stats.binomtest(45, 100).pvalue)
    assert not verdict.significant and verdict.sc_stats_p < 0.001


def test_the_bootstrap_interval_is_scipys():
    random = np.random.default_rng(1)
    words = random.integers(200, 900, 30)
    errors = random.binomial(words, [[0.3], [0.28]])

    def gain(first, second, words, axis):
        return 100 * (first - second).sum(axis) / words.sum(axis)

    expected = stats.bootstrap((*errors, words), gain, paired=True, method="percentile", rng=2)
    low, high, _ = significance.bootstrap(errors, np.array([words, words]))
    assert (low, high) == pytest.approx(tuple(expected.confidence_interval), abs=0.06)


def test_a_system_does_not_differ_from_itself():
    reference, hypothesis = {"a-1": ["x", "y"], "a-2": []}, {"a-1": ["x"], "a-2": ["z"]}
    (difference,) = compare(reference, hypothesis, hypothesis).differences
    assert (difference.p, difference.interval, difference.resampled) == (1, (0, 0), "utterances")
    assert not any(test.significant for test in difference.tests.values())


def test_the_command_compares_each_pair(tmp_path):
    reference, one, two = systems(0, 9, tmp_path)
    result = json.loads(lmadapt("compare", reference, one, two, reference, "--json").stdout)
    _, perfect, _ = result["differences"]
    assert perfect["significant"] and perfect["gain"] == result["systems"][str(one)]["wer"]
    assert 0 < perfect["interval"][0] < perfect["gain"] < perfect["interval"][1]
    assert f"{reference} is better" in lmadapt("compare", reference, one, reference).stdout
    assert "at least two" in lmadapt("compare", reference, one, status=1).stderr


def test_a_change_that_one_speaker_carries_is_not_significant():
    reference = {f"{who}-{n}": [*"abcd"] for who in ("ann", "bo", "cy") for n in range(30)}
    wrong = {
        key: [*"abc"] if key[:3] == "ann" or key == "bo-0" else words
        for key, words in reference.items()
    }
    (difference,) = compare(reference, wrong, reference | {"cy-0": [*"ab"]}).differences
    assert difference.p < 0.001 and difference.interval[0] < 0 < difference.interval[1]
    assert not difference.significant and not difference.as_dict()["significant"]
    assert difference.summary().startswith("not significant (p < 0.001, but the 95% interval")


def test_a_loss_is_called_a_loss(tmp_path):
    reference, one, _ = systems(0, 9, tmp_path)
    (loss,), (gain,) = (compare(reference, *x).differences for x in permutations([reference, one]))
    assert loss.gain == -gain.gain < 0 and loss.significant
    assert f": loss {gain.gain:.2f}, {gain.summary()}" in str(loss)
