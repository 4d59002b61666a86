from benchmarks.soak import soak


def test_a_short_soak_loses_and_changes_nothing(tmp_path):
    verdicts, kills, _ = soak(tmp_path, jobs=20, kills=4, seed=1)
    assert (verdicts["identical"] + verdicts["whole"], kills.total()) == (20, 4)
