"""Plots for notebooks. Each draws on the matplotlib axes given, or on new ones, and returns them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wsdcluster.core.ambiguity import Decision
from wsdcluster.core.word_classes import classes_of
from wsdcluster.errors import ResourceError, SettingError
from wsdcluster.experiments.decision_scores import coverage_curve
from wsdcluster.io.exports import linkage_matrix
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.tables.two_d.clustering import TwoDClustering


def plot_dendrogram(model: Any, side: str | None = None, most: int = 40, ax: Any = None) -> Any:
    """Draw the top of a clustering's tree, with each branch labelled by five of its words.

    Parameters:
        model: A fitted clustering, or its classes, such as `model.classes_`.
        side: Which tree of a 2D-Clustering to draw: "dependent" (the default) or "head".
        most: The most branches to draw. The tree is never split below its classes.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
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
    """Draw a heat map of the pointwise mutual information between classes, in bits.

    Parameters:
        model: A fitted `TwoDClustering`, whose rows are dependents and whose columns are heads, or
            a `BrownClustering`, whose rows are first words and whose columns are next words.
        most: The most classes on each axis. The most frequent are taken.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    table = model.class_counts_
    sides = [classes_of(model, side).members() for side in ("dependent", "head")]
    rows, columns = (
        totals.argsort(descending=True, stable=True)[:most]
        for totals in (table.row_totals, table.column_totals)
    )
    expected = table.row_totals[rows, None] * table.column_totals[columns] / table.total
    # Adding a half keeps the logarithm of an empty cell finite.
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
    """Draw the description length, in bits, after each step of a 2D-Clustering's search.

    Parameters:
        model: A fitted `TwoDClustering`. Its steps are merges and reassignments of words.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(model, TwoDClustering):
        raise SettingError("only a TwoDClustering records its description length over its steps.")
    ax = ax or _axes(7, 4)
    ax.plot(model.trace_[:, 2].numpy())
    ax.set(xlabel="steps", ylabel="description length (bits)", yscale="log")
    return ax


def plot_coverage(decisions: Mapping[str, Sequence[Decision]], ax: Any = None) -> Any:
    """Draw precision against coverage, as ever less confident decisions are accepted.

    Coverage is the share of cases decided, and precision the share of those decided rightly.

    Parameters:
        decisions: For each line's name, what `Disambiguator.decide` gave for labelled cases.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    ax = ax or _axes(7, 4)
    for name, made in decisions.items():
        curve = np.array(coverage_curve(made)).reshape(-1, 2)
        ax.plot(curve[:, 0], curve[:, 1], marker=".", label=_escaped(name))
    ax.set(xlabel="coverage", ylabel="precision", xlim=(0, 1.02))
    ax.legend()
    return ax


def _label(words: list[str], most: int) -> str:
    return _escaped(" ".join(words[:most]))


def _escaped(text: str) -> str:
    return text.replace("$", r"\$")  # Otherwise matplotlib reads it as mathematics.


def _axes(width: float, height: float) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ResourceError("plots need matplotlib. Run `pip install matplotlib`.") from error
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
