"""Who graded whom."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from peergrades import style
from peergrades.data.grades import Grades
from peergrades.plots.canvas import PLAIN, axes, find, title

_MOST_LABELLED = 20
# Springs take time in proportion to the square of the class, so a larger one sits in a circle.
_MOST_SPRUNG = 1500


def network(
    grades: Grades,
    assessment: str | None = None,
    *,
    student: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw students as points, and each grade as a link from its grader to its examinee.

    Up to 20 students sit in a circle, with their ids and arrows. In a larger class linked
    students are drawn near each other, so that separate groups show.

    Parameters
    ----------
    grades : Grades
    assessment : str, optional
        Show one assessment, not all.
    student : str, optional
        Pick out the grades that this student received and gave.
    ax : Axes, optional
    """
    table = grades.table
    if assessment is not None:
        table = table[table["assessment"] == find("assessment", assessment, grades.assessments)]
    links = table[["grader", "examinee"]].drop_duplicates()
    place = _layout(links)
    student = None if student is None else find("student", student, place.keys())
    small = len(place) <= _MOST_LABELLED
    radius = 15.0 if small else min(3.5, 28 / np.sqrt(len(place)))

    x, y = np.array(list(place.values())).T
    ax = axes(ax, figsize=(5.6, 0.6 + 4.6 * np.clip(np.ptp(y) / np.ptp(x), 0.4, 1)))
    received, gave = links["examinee"] == student, links["grader"] == student
    others = links[~received & ~gave]
    if small:
        _arrows(ax, place, others, radius, color=style.GREY, linewidth=0.8, alpha=0.6)
    else:
        segments = [(place[g], place[i]) for g, i in others.to_numpy()]
        ax.add_collection(LineCollection(segments, colors=style.GREY, linewidths=0.4, alpha=0.35))
    fill = "white" if small else style.BLACK
    ax.scatter(x, y, s=(2 * radius) ** 2, color=fill, edgecolors=style.BLACK, zorder=3)
    if small:
        for name, point in place.items():
            ax.annotate(name, tuple(point), ha="center", va="center", size=9, zorder=4, **PLAIN)
    if student is not None:
        roles = {"received": (received, style.BLUE, "-"), "gave": (gave, style.RED, "--")}
        for verb, (rows, colour, dashes) in roles.items():
            _arrows(ax, place, links[rows], radius, color=colour, linewidth=2, linestyle=dashes)
            ax.plot([], [], dashes, color=colour, label=f"grades that {student} {verb}")
        legend = ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=2)
        for text in legend.get_texts():
            text.set(**PLAIN)
    ax.set_title(title(f"{len(place):,} students, {len(table):,} grades", grades))
    ax.set_aspect("equal")
    ax.margins(0.08)
    ax.set_axis_off()
    return ax


def _layout(links: pd.DataFrame) -> dict[str, np.ndarray]:
    graph: nx.Graph = nx.Graph()
    graph.add_nodes_from(sorted({*links["grader"], *links["examinee"]}))
    graph.add_edges_from(sorted(links.itertuples(index=False, name=None)))
    groups = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    if not _MOST_LABELLED < len(graph) <= _MOST_SPRUNG:
        return nx.circular_layout([name for group in groups for name in group])

    # Separate groups would fly apart, so each gets a square of its own, in rows.
    place: dict[str, np.ndarray] = {}
    x = y = row_height = 0.0
    for group in groups:
        side = np.sqrt(len(group))
        if x > np.sqrt(len(graph)):
            x, y, row_height = 0.0, y - row_height, 0.0
        part = nx.Graph(sorted(map(sorted, graph.edges(group))))
        centre = x + side / 2, y - side / 2
        place |= nx.spring_layout(part, center=centre, scale=0.45 * side, seed=0)
        x, row_height = x + side, max(row_height, side)
    return place


def _arrows(
    ax: Axes, place: dict[str, np.ndarray], links: pd.DataFrame, radius: float, **look: object
) -> None:
    for grader, examinee in links.to_numpy():
        arrow = FancyArrowPatch(
            tuple(place[grader]),
            tuple(place[examinee]),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.1",  # so that two who grade each other get two arrows
            mutation_scale=13,
            shrinkA=radius + 1,
            shrinkB=radius + 1,
            zorder=2,
        )
        arrow.set(**look)
        ax.add_patch(arrow)
