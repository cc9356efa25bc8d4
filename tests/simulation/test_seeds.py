import pytest

from tests.simulation.chaos import replay_command, simulate


def run(seeds, **how):
    for seed in seeds:
        try:
            yield simulate(seed, **how)
        except Exception as error:
            error.add_note(f"replay it with: {replay_command(seed, **how)}")
            raise


@pytest.mark.parametrize("first", [0, 100, 200])
def test_promises_hold_under_every_kind_of_fault(first):
    met = set()
    for world in run(range(first, first + 100)):
        met.update(notice.kind for notice in world.coordinator.read("notice").values())
    assert met >= {"failure", "unreachable", "in_doubt", "settled", "clone", "rival", "fallback", "cancelled", "added"}
    assert met >= {
        "held",
        "restored_job",
        "edited",
        "pinned",
        "redo",
        "synced",
        "updated",
        "restored",
        "taken",
        "scrap",
    }


def test_promises_hold_with_the_real_search_which_never_needs_the_fallback():
    worlds = list(run(range(1000, 1030), real_search=True))
    assert sum(world.state.header.counts.get("decision", 0) for world in worlds) > 30
    assert not any(world.state.header.counts.get("fallback") for world in worlds)


def test_a_seed_replays_step_for_step(capsys):
    def story():
        simulate(7, verbose=True)
        return capsys.readouterr().out

    first = story()
    assert "starts" in first
    assert story() == first
