"""The CSV of Ray Tune's `ResultGrid.get_dataframe()` or `ExperimentAnalysis.results_df`."""

from collections.abc import Collection

from trimtab._io.tables.tools.frames import find_frame, folded, renamed
from trimtab._io.tables.tools.history import ForeignRun, History
from trimtab_protocol.warnings import imports
from trimtab_protocol.warnings.base import Message

_CONFIG = ("config/", "config.")
_STEPS, _CLOCK = "training_iteration", "time_total_s"
# Tune adds these columns to the metrics that a trial reports.
_BOOKKEEPING = {
    *("trial_id", "experiment_id", "experiment_tag", "logdir", "checkpoint_dir_name"),
    *("date", "timestamp", "pid", "hostname", "node_ip", "done", "should_checkpoint"),
    *("time_this_iter_s", "time_since_restore", "iterations_since_restore", "warmup_time"),
    *("timesteps_total", "timesteps_since_restore", "episodes_total", _STEPS, _CLOCK),
}


def ray_tune_history(text: str, parameters: Collection[str], value: str | None) -> History | None:
    """The runs in Ray Tune's table of results, or None if the text is not one."""

    def is_header(cells: list[str]) -> bool:
        titles = {folded(cell) for cell in cells if cell not in parameters}
        has_config = any(title.startswith(_CONFIG) for title in titles)
        return has_config and bool(titles & {"trial_id", "logdir", _STEPS, _CLOCK})

    if not (frame := find_frame(text, is_header)):
        return None
    params = frame.under(*_CONFIG)
    steps, clock, done, host = map(frame.title, (_STEPS, _CLOCK, "done", "hostname"))
    reported = [t for t in frame.titles if t not in params and folded(t) not in _BOOKKEEPING]
    columns = {title: title for title in (*reported, steps, clock) if title in frame.titles}
    # get_dataframe() has the last report, which a function makes before it is known to be done.
    knows_done = done in frame.titles and frame.title("logdir") not in frame.titles
    runs = []
    for line, cells in frame.rows:
        figures = frame.figures(line, cells, columns)
        run = ForeignRun(
            f"line {line}", renamed(cells, params), figures, host=cells.get(host) or None
        )
        if knows_done and cells[done].casefold() not in ("true", "1", "1.0"):
            run = run._replace(state="failed", error="it did not finish in Ray Tune")
        runs.append(run)
    warnings = [] if value == steps else _prune_short_runs(runs, steps)
    results = [t for t in reported if any(type(r.figures.get(t)) in (int, float) for r in runs)]
    clocks = [clock] if clock in columns else []
    return History(runs, frame.numbers, columns, results or clocks, clocks, warnings=warnings)


def _prune_short_runs(runs: list[ForeignRun], steps: str) -> list[Message]:
    """Mark runs shorter than the longest as pruned, since Tune does not say which it stopped."""
    lengths = {
        place: length
        for place, run in enumerate(runs)
        if run.state == "ok" and isinstance(length := run.figures.get(steps), int | float)
    }
    most = max(lengths.values(), default=0)
    short = [place for place, length in lengths.items() if length < most]
    for place in short:
        runs[place] = runs[place]._replace(state="pruned")
    warning = imports.SHORT_TRIALS(count=len(short), total=len(runs), last=most, column=steps)
    return [warning] if short else []
