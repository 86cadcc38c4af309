"""The main figures of a run, as table rows for the terminal, a notebook or a report.

A result is one entry of the run's `metrics.json`: one trained model scored on one test set.
"""

from typing import Any

# The keys of a result that are not scores.
_BOOKKEEPING = (
    "experiment",
    "method",
    "grid",
    "model",
    "summary",
    "test",
    "training_seconds",
    "curve",
    "fingerprint",
    "reused",
    "trial",
    "checksum",
    "cases",
    "right",
    "compare",
)
# In a table, a name means one thing. These would otherwise mean two.
_OF_TRAINING = {"mutual_information": "training_mutual_information"}
_OF_TEST_TEXT = {
    "mutual_information": "test_mutual_information",
    "coverage": "word_coverage",
    "perplexity": "test_perplexity",
}
_OPTIONAL_FIGURES = (
    "accuracy",
    "accuracy_interval",
    "calibration_error",
    "mcnemar_p",
    "all_pps_accuracy",
    "all_pps_from_words",
    "every_pp_accuracy",
)
_OF_TREES = "tag_accuracy", "lemma_accuracy", "uas", "las"
# Methods that end a back-off chain, by guessing the cases that the others left undecided.
_FALLBACK_METHODS = ("default", "preposition")


def result_rows(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One flat row for each result, all with the same keys."""
    rows = []
    for result in results:
        row = {key: result[key] for key in ("experiment", "method", "test")}
        row["settings"] = " ".join(
            f"{key.rpartition('.')[2]}={_as_text(value)}" for key, value in result["grid"].items()
        )
        scores_decisions = "methods" in result
        row |= _decision_figures(result) if scores_decisions else _other_figures(result)
        rows.append(row)
    return filled_columns(rows)


def figures_of(result: dict[str, Any]) -> dict[str, Any]:
    """A result's single figures, by the names that they have in a `StudyTable`."""
    if "methods" in result:
        figures = _decision_figures(result) | {key: result.get(key) for key in _OF_TREES}
    else:
        figures = {_OF_TRAINING.get(key, key): value for key, value in result["summary"].items()}
        figures |= {_OF_TEST_TEXT.get(k, k): v for k, v in result.items() if k not in _BOOKKEEPING}
    return {
        key: value
        for key, value in figures.items()
        if key not in ("method", "mcnemar_p") and isinstance(value, int | float | str)
    }


def _decision_figures(result: dict[str, Any]) -> dict[str, Any]:
    """`coverage` and `precision` leave out the chain's fallback method, as the papers do."""
    parts = result["methods"]
    counted = [part for part in parts if part["method"] not in _FALLBACK_METHODS] or parts
    coverage, right = (sum(part[key] for part in counted) for key in ("coverage", "accuracy"))
    return {
        "n": result["n"],
        "coverage": coverage,
        "precision": right / coverage if coverage else None,
        **{key: result[key] for key in _OPTIONAL_FIGURES if key in result},
        "held_out_accuracy": result["summary"].get("held_out_accuracy"),
    }


def _other_figures(result: dict[str, Any]) -> dict[str, Any]:
    """The single values of the model's summary, and then its scores if it was tested."""
    summary = {k: v for k, v in result["summary"].items() if not isinstance(v, list)}
    return summary | {k: v for k, v in result.items() if k not in _BOOKKEEPING}


def _as_text(value: Any) -> str:
    return f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)


def filled_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give every row the same keys, and drop the columns that are empty in every row."""
    keys = dict.fromkeys(
        key for row in rows for key, value in row.items() if value not in ("", None)
    )
    return [{key: row.get(key) for key in keys} for row in rows]
