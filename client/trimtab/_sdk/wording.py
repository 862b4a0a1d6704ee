"""Values, settings and studies in words, for every display."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trimtab_protocol.schemas import Best, Definition, FrontSetting, Status

_MOST_CHANGES = 30
_MOST_PARAMETERS_IN_FULL = 12
_TIME_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))


def inert(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def duration(seconds: float, like: float | None = None) -> str:
    """A time in words, in the unit that suits `like` so that a column can share one."""
    size = seconds if like is None else like
    scale, unit = next((pair for pair in _TIME_UNITS if size >= pair[0]), _TIME_UNITS[0])
    number = seconds / scale
    return f"{number:,.{0 if number >= 100 else 1 if number >= 10 else 2}f} {unit}"


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def quantity(value: float, definition: Definition, like: float | None = None) -> str:
    if definition.unit == "s":
        return duration(value, like)
    number = f"{value:,.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    return f"{number} {inert(definition.unit or '')}".strip()


def setting(params: Mapping[str, Any], *, exact: bool = False) -> str:
    def show(value: Any) -> str:
        if isinstance(value, float) and not exact:
            return f"{value:.6g}"
        return _value(value)

    return inert("  ".join(f"{name}={show(value)}" for name, value in params.items()))


def trials_spent(status: Status, of: str = " of ") -> str:
    limit, done = status.definition.budget.trial_limit, status.progress
    if limit and done > limit and status.definition.budget.overtime:
        return f"{limit:,}{of}{limit:,}, and {done - limit:,} more"
    return f"{done:,}" + (f"{of}{limit:,}" if limit else "")


def changes(best: Best) -> str:
    """A line for each change from the baseline, with its share of the gain if that is proven."""
    shown = best.changes[:_MOST_CHANGES]
    moves = [f"{c.name}: {_value(c.from_)} → {_value(c.to)}" for c in shown]
    width, is_shared = max(map(len, moves)), best.gain_proven and len(best.changes) > 1
    lines = [
        f"{move:{width}}  {_share(c.share)} of the gain"
        if is_shared and c.share is not None
        else move
        for move, c in zip(moves, shown, strict=True)
    ]
    if more := len(best.changes) - len(shown):
        lines.append(f"and {more} more")
    return inert("\n".join(lines))


def _share(share: float) -> str:
    return "under 1%" if share < 0.01 else f"about {share:.0%}"


def departures(params: Mapping[str, Any], definition: Definition) -> dict[str, Any]:
    """The part of a setting that differs from the baseline."""
    baseline = definition.baseline or {}
    return {k: value for k, value in params.items() if k not in baseline or baseline[k] != value}


def _is_long(params: Mapping[str, Any], definition: Definition) -> bool:
    return bool(definition.baseline) and len(params) > _MOST_PARAMETERS_IN_FULL


def _best_setting(best: Best, definition: Definition) -> str:
    """The best setting in words. A long one is given by its changes, to fit on the screen."""
    if not _is_long(best.params, definition):
        return setting(best.params, exact=True)
    if 0 < (count := len(best.changes)) <= _MOST_CHANGES:
        return f"the baseline, with {'the change' if count == 1 else f'the {count} changes'} below"
    return _briefly(best.params, definition)


def _briefly(params: Mapping[str, Any], definition: Definition) -> str:
    if not _is_long(params, definition):
        return setting(params, exact=True)
    changed = departures(params, definition)
    return "the baseline" + (f", with {setting(changed, exact=True)}" if changed else "")


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def inputs(best: Best, definition: Definition) -> list[tuple[str, str]]:
    """The summary's row about the inputs, or no row if the study has none."""
    if not definition.inputs:
        return []
    text, held = f"{len(definition.inputs):,}", [each for each in best.inputs if each.held_out]
    compared = held if len(held) > 1 else best.inputs
    if ratios := [each.ratio for each in compared if each.ratio]:
        which = (
            f"{len(held):,} that the search never saw"
            if compared is held
            else f"{len(compared):,} of them"
        )
        text += f"; compared on {which}, from {min(ratios):.2f}× to {max(ratios):.2f}×"
    mean = "geometric means" if definition.aggregate == "geometric" else "means"
    return [("Inputs", f"{text}. Values are {mean}")]


def sizes(definition: Definition) -> list[tuple[str, str]]:
    """The summary's row about the sizes, or no row if the study has none."""
    if not definition.sizes:
        return []
    listed = ", ".join(map(str, definition.sizes))
    return [("Sizes", inert(f"{listed}; the answer is for {definition.real_size}"))]


def cost_spent(status: Status) -> list[tuple[str, str]]:
    """The summary's row about a budget of cost, or no row if the study has none."""
    if not (limit := status.definition.budget.cost):
        return []
    spent, most = (quantity(each, status.definition, limit) for each in (status.cost_spent, limit))
    return [("Cost", f"{spent} of {most}")]


def front(settings: Sequence[FrontSetting], definition: Definition) -> list[list[str]]:
    """The settings on the front as a table, whose first row holds the titles."""
    rows = [
        ["Time" if definition.unit == "s" else "Value", *map(inert, definition.also), "Setting"]
    ]
    for each in settings:
        figures = (_figure(each.metrics[name]) for name in definition.also)
        rows.append([quantity(each.value, definition), *figures, setting(each.params, exact=True)])
    return rows


def _figure(value: Any) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 and abs(value) < 1e15 else f"{value:.6g}"


def disturbance(share: float, runs_set_aside: int) -> list[tuple[str, str]]:
    """The summary's row about disturbed runs, or no row if the machine was quiet."""
    if not share:
        return []
    text = f"{max(share, 0.01):.0%} of the runs waited for a core"
    aside = f"; {runs_set_aside:,} runs of the comparison were set aside" if runs_set_aside else ""
    return [("Disturbed", text + aside)]


def trial_counts(status: Status) -> str:
    counts = ", ".join(f"{count:,} {state}" for state, count in status.counts if count)
    return (
        trials_spent(status)
        + (f" and {status.imported:,} imported" if status.imported else "")
        + (f" ({counts})" if counts else "")
    )


def summary(status: Status) -> list[tuple[str, str]]:
    """Rows of a label and its text, the answer first."""
    rows, best, definition = [], status.best, status.definition
    if best is not None:
        rows.append(("Best" if best.feasible else "Not feasible", _best_setting(best, definition)))
        label, measured = "Speed-up" if definition.goal == "fastest" else "Gain", best.comparison
        if measured and measured.speedup and not best.changes:
            rows.append((label, f"{measured.speedup}, so the baseline stays"))
            rows.append(("Challenger", _briefly(measured.challenger, definition)))
        elif best.speedup and best.speedup.is_clear and best.last_check in ("due", "failed"):
            rows.append((label, f"no gain proven, though the trials gave {best.speedup}"))
        elif best.speedup:
            rows.append((label, str(best.speedup)))
        elif best.baseline_value is not None and best.confirmed:
            rows.append(("Gain", "proven" if best.gain_proven else "no gain proven"))
        if best.changes:
            rows.append(("Changes", changes(best)))
        if best.options:
            rows.append(("Options", inert(best.options)))
        values = {"Value": best.value, "Baseline": best.baseline_value}
        texts = {k: quantity(v, definition, best.value) for k, v in values.items() if v is not None}
        width = max(map(len, texts.values()))
        texts = {label: text.rjust(width) for label, text in texts.items()}
        if best.interval and best.interval[0] < best.interval[1]:
            low, high = (quantity(end, definition, best.value) for end in best.interval)
            texts["Value"] += f" (95% interval {low} to {high}, from {best.samples} runs)"
        rows += [*texts.items(), *inputs(best, definition), *sizes(definition)]
        rows += [("Checked", inert(best.checked))] if best.checked else []
    state = f"{status.state}: {status.stop_reason}" if status.stop_reason else status.state
    rows.append(("Study", f"{status.name}, {state}, after {clock(status.elapsed_seconds)}"))
    rows.append(("Trials", trial_counts(status)))
    rows += cost_spent(status)
    if best:
        set_aside = best.comparison.pairs_set_aside if best.comparison else 0
        rows += disturbance(best.disturbed, 2 * set_aside)
    if status.saved_by_caps:
        rows.append(
            ("Caps saved", f"about {quantity(float(f'{status.saved_by_caps:.2g}'), definition)}")
        )
    rows += [("Warning", inert(warning)) for warning in (best.warnings if best else ())]
    if status.error:
        rows.append(("Last error", inert(status.error)))
    return rows
