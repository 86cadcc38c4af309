"""The HTML report: one self-contained page that shows a model, counts, or a run of experiments.

`page.html` is the template, and `page.css` and the scripts are copied into it. Words are embedded as
JSON, and the script inserts them only as text nodes, so that no word can be read as markup.
"""

from collections.abc import Iterator
from importlib.resources import files
from itertools import groupby
from typing import Any

import jinja2
import numpy as np

from wsdcluster.core.corpus import Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.display import shown
from wsdcluster.core.files import PathLike, write_text
from wsdcluster.core.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.experiments.results import StudyTable, readable_tables, with_axis_columns
from wsdcluster.io.loading import graded_table
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.sketches.scores import Collocations, slot_columns, whole
from wsdcluster.sketches.triple_index import TripleIndex

_NEIGHBOURS, _TABLE_ROWS = 20, 2000  # The most that a page shows.
_SHARED_CONTEXTS, _WORDS_WITH_CONTEXTS = 4, 5000
_SKETCHED_WORDS, _SLOTS, _COLLOCATES = 5000, 12, 8
_VECTOR_WORDS = 20_000  # The time to find neighbours grows as the square of this.
_TREE_TITLES = {"classes_": "Word classes", "dependents_": "Dependents", "heads_": "Heads"}


def write_report(subject: Any, path: PathLike, title: str | None = None) -> None:
    """Write one HTML page that needs no other file and no network.

    A clustering is shown as a searchable tree, a thesaurus or vectors as lists of neighbours, counts as
    word sketches, senses as a map and a concordance, and a run as tables and charts of its results.
    Anything else is shown by its summary.

    Parameters:
        subject: A fitted model, `Counts`, or the `Run` that `run` returns.
        path: The file to write. An earlier file is replaced.
        title: The page's heading. By default the run's name, or the name of the subject's class.
    """
    is_run = hasattr(subject, "results")
    content = _run_content(subject) if is_run else _model_content(subject)
    title = title or getattr(subject, "name", type(subject).__name__)
    write_text(path, _render(content, title))


def _run_content(run: Any) -> dict[str, Any]:
    """The template's variables for a run: its table, which the page's script plots, and curves."""
    table = StudyTable.of(run.results)
    tables = [(name, rows) for name, rows, _ in readable_tables(table)]
    data = {
        "trees": [],
        "study": {"rows": table.rows, "axes": table.axes, "figures": table.figures},
    }
    return {"summary": {}, "tables": tables, "charts": _charts(run.results), "data": data}


def _model_content(model: Any) -> dict[str, Any]:
    """The template's variables for a model or counts. `data` is what the page's script reads."""
    figures = model.summary()
    summary = {k: v for k, v in figures.items() if not isinstance(v, list)}
    tables = [(k.capitalize(), v) for k, v in figures.items() if isinstance(v, list)]
    data: dict[str, Any] = {"trees": list(_trees(model))}
    table = graded_table(model)
    similarities = table and table.thesaurus(_NEIGHBOURS, _VECTOR_WORDS)
    if similarities and similarities is not table:
        summary["words_shown"] = len(similarities.words)
    is_estimator = hasattr(model, "get_params")
    if similarities:
        data["thesaurus"] = _thesaurus(similarities)
    elif isinstance(model, Counts | Corpus):
        data["sketches"] = _sketches(TripleIndex.of(model))
        summary["words_shown"] = len(data["sketches"]["slots"])
    elif isinstance(model, SenseTagger):
        data["senses"] = _senses(model)
    elif is_estimator and not data["trees"]:
        tables.append(("", model.rows()[:_TABLE_ROWS]))
    return {"summary": summary, "tables": tables, "charts": [], "data": data}


def _render(content: dict[str, Any], title: str | None) -> str:
    here = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["shown"] = shown
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    template = environment.from_string((here / "page.html").read_text("utf-8"))
    assets = {kind: (here / f"page.{kind}").read_text("utf-8") for kind in ("css", "js")}
    assets["js"] += (here / "study.js").read_text("utf-8") if "study" in content["data"] else ""
    return template.render(title=title, **content, **assets)


def _trees(model: Any, suffix: str = "") -> Iterator[dict[str, Any]]:
    """Each class tree of a model, also of its clusterings by preposition. `suffix` ends a title."""
    fields: dict[str, Any] = {"classes_": model} if isinstance(model, WordClasses) else vars(model)
    yield from (
        _tree(fields[side], title + suffix)
        for side, title in _TREE_TITLES.items()
        if side in fields
    )
    for relation, clustering in fields.get("models_", {}).items():
        yield from _trees(clustering, f' of "{relation}"')


def _tree(classes: WordClasses, name: str) -> dict[str, Any]:
    counts = dict(zip(classes.words, classes.frequencies.tolist(), strict=True))
    contexts = classes.contexts or [[]] * classes.n_classes
    return {
        "name": name,
        "classes": [
            {
                "path": path,
                "words": words,
                "counts": [round(counts[word]) for word in words],
                "contexts": typical,
            }
            for path, words, typical in zip(
                classes.paths(), classes.members(), contexts, strict=True
            )
        ],
    }


def _thesaurus(thesaurus: Thesaurus) -> dict[str, Any]:
    """Neighbours are row numbers and scores are whole thousandths, to keep the page small."""
    content = {
        "words": thesaurus.words.items,
        "neighbours": thesaurus.neighbours[:, :_NEIGHBOURS].tolist(),
        "thousandths": (thesaurus.scores[:, :_NEIGHBOURS] * 1000).round().astype(int).tolist(),
    }
    if isinstance(thesaurus, ContextThesaurus):
        names = Numbering()
        shared = thesaurus.best_shared_contexts(_WORDS_WITH_CONTEXTS, _NEIGHBOURS, _SHARED_CONTEXTS)
        content["shared"] = [[names.of(contexts).tolist() for contexts in own] for own in shared]
        content["contexts"] = names.items_
    return content


def _sketches(index: TripleIndex) -> dict[str, Any]:
    """For each of the commonest words its slots, and the words that they name.

    A slot is [relation, is head, total, collocates, part of speech].
    A collocate is [its number in `words`, count, logDice in tenths]. The sketched words come first.
    """
    commonest = np.argsort(-index.totals, kind="stable")[:_SKETCHED_WORDS]
    found = Collocations.of(index, np.isin(np.arange(len(index.words)), commonest))
    slot_rank, rank = found.ranks()
    shown_rows = np.flatnonzero((slot_rank < _SLOTS) & (rank < _COLLOCATES))
    numbers = Numbering(commonest.tolist())
    slots: list[list[Any]] = [[] for _ in commonest]
    columns = (
        found.word,
        found.slot,
        found.slot_total,
        rank,
        found.collocate,
        found.count,
        found.log_dice,
    )
    for word, slot, total, place, collocate, count, score in zip(
        *(column[shown_rows].tolist() for column in columns), strict=True
    ):
        own = slots[numbers[word]]
        if not place:
            named = slot_columns(index, slot)
            is_head, part = int(named["side"] == "head"), named.get("part_of_speech")
            own.append([named["relation"], is_head, whole(total), [], part])
        own[-1][3].append([numbers[collocate], whole(count), round(10 * score)])
    return {"words": [index.words[word] for word in numbers.items_], "slots": slots}


def _senses(model: SenseTagger) -> list[dict[str, Any]]:
    """For each word its senses, each with its lines.

    A line is the id, the text before, the word, the text after, the probability, and x and y on the map.
    """
    senses: list[dict[str, Any]] = [sense | {"lines": []} for sense in model.senses()]
    concordance = model.concordance_
    found, probabilities = model.decided(concordance)
    for word in model.word_senses_:
        numbers = concordance.numbers_of(word.forms).tolist()
        for number, place in zip(numbers, _on_a_plane(word.points().numpy()).tolist(), strict=True):
            probability = probabilities[number] and round(probabilities[number] or 0, 2)
            line = concordance.ids[number], *concordance.sides(number), probability, *place
            senses[found[number]]["lines"].append(line)
    return [
        {"word": word, "senses": list(own)} for word, own in groupby(senses, lambda x: x["word"])
    ]


def _on_a_plane(points: np.ndarray) -> np.ndarray:
    """[N, 2] the first two principal components, as whole numbers from 0 to 1000."""
    centred = np.pad(points - points.mean(0), ((0, 0), (0, 2))).astype(np.float64)
    plane = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    plane -= plane.min(0)
    return (1000 * plane / plane.max(0).clip(min=1e-9)).round().astype(int)


def _charts(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Precision against coverage for each test set, with a line for each row of the table."""
    # From a chart's (title, x label, y label) to the points of each of its lines, by label.
    charts: dict[tuple[str, str, str], dict[str, list[Any]]] = {}
    for result, row in zip(results, with_axis_columns(results), strict=True):
        title = " on ".join(filter(None, (result["experiment"], result["test"])))
        axes = (
            f"{k}={v}" for k, v in row.items() if k not in result and k != "seed" and v is not None
        )
        if result.get("curve"):  # Of the first seed.
            lines = charts.setdefault((title, "coverage", "precision"), {})
            lines.setdefault(" ".join([result["method"], *axes]), result["curve"])
    return [
        {"title": title, "x": x, "y": y, "lines": lines, "floor": _axis_floor(lines)}
        for (title, x, y), lines in charts.items()
    ]


def _axis_floor(lines: dict[str, list[Any]]) -> float:
    """Where the y axis starts: the lowest value rounded down to a tenth, and at most 0.9."""
    lowest = min(y for line in lines.values() for _, y in line)
    return min(9, int(10 * lowest)) / 10
