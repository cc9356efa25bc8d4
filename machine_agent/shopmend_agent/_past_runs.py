"""The latest runs of a machine, by which a coordinator that was restored from a backup catches up."""

from shopmend_protocol.messages import Event, Model, PastRun, Run

_MOST_RUNS = 200
_MOST_LETTERS = 20_000  # of their ids, so that they fit one message


class PastRuns(Model):
    """Every run with an event after the serial `after` is among them."""

    after: int
    runs: tuple[PastRun, ...] = ()

    def with_event(self, event: Event, run: Run) -> "PastRuns":
        known = next((each for each in self.runs[-1:] if each.id == run.id), None)
        latest = PastRun(
            id=run.id,
            job=run.job,
            operation=run.operation,
            serial=event.serial,
            start=known.start if known else event.at,
            end=None if event.kind == "started" else event.at,
            outcome=None if event.kind in ("started", "in_doubt") else "done" if event.kind == "done" else "cut",
        )
        runs, after = [*(self.runs[:-1] if known else self.runs), latest], self.after
        while len(runs) > _MOST_RUNS or sum(len(each.job) + len(each.operation) for each in runs) > _MOST_LETTERS:
            after = runs.pop(0).serial
        return PastRuns.model_construct(after=after, runs=tuple(runs))
