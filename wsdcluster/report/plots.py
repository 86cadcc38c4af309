"""Plots for notebooks. Each draws on the matplotlib axes given, or on new ones, and returns them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wsdcluster.clustering.brown.brown_clustering import BrownClustering
from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
from wsdcluster.data.decision import Decision
from wsdcluster.data.word_classes import classes_of
from wsdcluster.errors import ResourceError, SettingError
from wsdcluster.evaluation.decision_scores import coverage_curve
from wsdcluster.io.export.class_writers import linkage_matrix


def plot_dendrogram(model: Any, side: str | None = None, most: int = 40, ax: Any = None) -> Any:
    """The top of a clustering's tree, down to its classes or to `most` branches."""
    from scipy.cluster.hierarchy import dendrogram

    classes = classes_of(model, side)
    if classes.tree.leaves < 2:
        raise SettingError("a tree with one leaf has nothing to draw.")
    classes = classes.cut(max(2, min(most, classes.n_classes)))
    nodes = classes.tree.cut(classes.n_classes)[1].tolist()
    labels = dict(zip(nodes, (_label(words, 5) for words in classes.members()), strict=True))
    ax = ax or _axes(9, 1 + classes.n_classes / 4.5)
    dendrogram(
        linkage_matrix(classes), classes.n_classes, "lastp", orientation="right",
        leaf_label_func=labels.get, leaf_font_size=9, leaf_rotation=0, ax=ax,
    )  # fmt: skip
    ax.set_xlabel("cost of all merges so far")
    return ax


def plot_class_table(
    model: TwoDClustering | BrownClustering, most: int = 30, ax: Any = None
) -> Any:
    """Pointwise mutual information between the `most` largest classes of each side."""
    table = model.class_counts_
    sides = [classes_of(model, side).members() for side in ("dependent", "head")]
    rows, columns = (
        t.argsort(descending=True, stable=True)[:most]
        for t in (table.row_totals, table.column_totals)
    )
    expected = table.row_totals[rows, None] * table.column_totals[columns] / table.total
    information = ((table.dense()[rows][:, columns] + 0.5) / (expected + 0.5)).log2().numpy()
    ax, limit = ax or _axes(9, 8), np.abs(information).max()
    ax.figure.colorbar(ax.imshow(information, cmap="RdBu_r", vmin=-limit, vmax=limit), label="bits")
    ax.set_yticks(range(len(rows)), [_label(sides[0][row], 3) for row in rows])
    ax.set_xticks(
        range(len(columns)), [_label(sides[1][column], 3) for column in columns], rotation=90
    )
    names = (
        ("first word", "next word") if isinstance(model, BrownClustering) else ("dependent", "head")
    )
    ax.set(ylabel=names[0], xlabel=names[1])
    return ax


def plot_description_length(model: TwoDClustering, ax: Any = None) -> Any:
    """The description length after each merge or reassignment of a 2D-Clustering."""
    if not isinstance(model, TwoDClustering):
        raise SettingError("only a TwoDClustering records its description length over its steps.")
    ax = ax or _axes(7, 4)
    ax.plot(model.trace_[:, 2].numpy())
    ax.set(xlabel="steps", ylabel="description length (bits)", yscale="log")
    return ax


def plot_coverage(decisions: Mapping[str, Sequence[Decision]], ax: Any = None) -> Any:
    """Precision against coverage, for named lists of decisions on labelled cases."""
    ax = ax or _axes(7, 4)
    for name, made in decisions.items():
        curve = np.array(coverage_curve(made)).reshape(-1, 2)
        ax.plot(curve[:, 0], curve[:, 1], marker=".", label=_plain(name))
    ax.set(xlabel="coverage", ylabel="precision", xlim=(0, 1.02))
    ax.legend()
    return ax


def _label(words: list[str], most: int) -> str:
    return _plain(" ".join(words[:most]))


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # Otherwise matplotlib reads it as mathematics.


def _axes(width: float, height: float) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ResourceError("plots need matplotlib. Run `pip install matplotlib`.") from error
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
