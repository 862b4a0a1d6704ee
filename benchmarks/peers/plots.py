"""Line plots side by side, told apart by both colour and marker."""

from collections.abc import Iterable
from pathlib import Path

Panels = dict[str, dict[str, tuple[Iterable[float], Iterable[float]]]]

# Okabe and Ito's palette, which survives colour blindness.
_STYLES = {
    "auto": ("#000000", "o"),
    "cma-es": ("#D55E00", "s"),
    "optuna": ("#0072B2", "^"),
    "ngopt": ("#CC79A7", "v"),
    "dual-annealing": ("#009E73", "D"),
    "cobyqa": ("#E69F00", "P"),
    "lq-cma-es": ("#56B4E9", "X"),
    "ideal": ("#999999", ""),
}


def draw(image: Path, panels: Panels, x: str, y: str, *, logarithmic: bool = False) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(6.0, 3.3 * len(panels)), 3.8), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    legend = {}
    for axes, (title, lines) in zip(row, panels.items(), strict=True):
        for name, (xs, ys) in lines.items():
            colour, marker = _STYLES[name]
            every = 1 if logarithmic else (9, 10)
            [legend[name]] = axes.plot(xs, ys, color=colour, marker=marker, ms=5, markevery=every)
        if logarithmic:
            axes.loglog(base=2)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
        axes.set_title(title, fontsize=10)
        axes.set_xlabel(x)
        axes.grid(color="#e5e5e5")
    row[0].set_ylabel(y)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=7, frameon=False)
    image.parent.mkdir(parents=True, exist_ok=True)
    # The same results give the same file, and text stays text.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "trimtab"}):
        figure.savefig(image, metadata={"Date": None})
