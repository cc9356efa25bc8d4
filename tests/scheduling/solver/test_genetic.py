import random
import time

from shopmend._solver.genetic import evolve


class Sorting:
    """The best chromosome has its sequence sorted and every choice at 0."""

    jobs = (0, 0, 1, 1, 1, 2, 3, 3)
    option_counts = (1, 3, 2, 2, 4, 1, 3, 2)
    burdens = tuple((0,) * count for count in option_counts)

    def objective(self, sequence, choices):
        assert sorted(sequence) == list(self.jobs)
        assert all(0 <= choice < count for choice, count in zip(choices, self.option_counts, strict=True))
        return sum(abs(a - b) for a, b in zip(sequence, self.jobs, strict=True)) + sum(choices)


BEST = list(Sorting.jobs), [0] * 8


def test_finds_the_optimum_through_valid_chromosomes_only():
    assert evolve(Sorting(), generations=60) == BEST


def test_follows_its_seed_and_leaves_the_global_generator_alone():
    state = random.getstate()
    first, again, other = (evolve(Sorting(), generations=1, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert random.getstate() == state


def test_keeps_its_start_unless_it_finds_better():
    assert evolve(Sorting(), generations=1, start=BEST) == BEST


def test_a_past_deadline_or_the_report_ends_it():
    assert evolve(Sorting(), generations=10**9, deadline=time.perf_counter(), start=BEST) == BEST
    seen = []
    evolve(Sorting(), generations=10**9, report=lambda generation, *_: seen.append(generation) or generation == 2)
    assert seen == [0, 1, 2]


def test_lighter_options_are_drawn_more_often():
    class Flat:
        jobs, burdens = tuple(range(400)), ((2, 1),) * 400

        def objective(self, *_):
            return 0

    _, choices = evolve(Flat(), generations=0)
    assert 270 < sum(choices) < 330
