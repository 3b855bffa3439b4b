"""The scaling figure."""

import numpy as np

from benchmarks.measure import Measure
from ecogen.plots import style


def draw(series: dict[str, list[Measure]]) -> style.Figure:
    figure, panels = style.figure(1, 2, size=(9, 3.6))
    sizes = np.array([1, 10, 100])
    for panel, field, name in zip(
        panels, ("seconds", "megabytes"), ("Time", "Memory"), strict=True
    ):
        panel.loglog(sizes, sizes, "--", color=style.GREY, label="in proportion")
        for (label, rows), marker in zip(series.items(), "os^D", strict=True):
            values = np.array([getattr(row, field) for row in rows])
            panel.loglog(sizes, values / values[0], marker=marker, label=label)
        style.label(
            panel, title=name, x="size, relative to the smallest", y="relative to the smallest"
        )
    style.legend(panels[0])
    return figure
