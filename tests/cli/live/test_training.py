from tests.support.commanding import output_of, refusal_of


def test_the_trainer_takes_the_running_shop_and_swaps_its_table_in(live):
    words = "train", "--from-live", "--episodes", 20, "--iterations", 20, "--threads", 1
    assert "--push" in refusal_of(*words)
    assert "is active" in output_of(*words, "--push")
    assert live.coordinator.active_table().encoding == "book/1"
    assert "Regret on 200 unseen failures" in output_of(*words, "--push")
