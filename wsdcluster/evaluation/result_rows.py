"""The main figures of a run's results, as rows for the terminal, a notebook or a report."""

from typing import Any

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
)
_LAST_RESORTS = ("default", "preposition")


def result_rows(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`coverage` and `precision` are those of a chain before its last resort, as in the papers."""
    rows = []
    for result in results:
        row = {key: result[key] for key in ("experiment", "method", "test")}
        row["settings"] = " ".join(
            f"{key.rpartition('.')[2]}={_plain(value)}" for key, value in result["grid"].items()
        )
        if "methods" in result:
            own = [
                part for part in result["methods"] if part["method"] not in _LAST_RESORTS
            ] or result["methods"]
            coverage, right = (sum(part[key] for part in own) for key in ("coverage", "accuracy"))
            row |= {
                "n": result["n"],
                "coverage": coverage,
                "precision": right / coverage if coverage else None,
            }
            row |= {
                key: result[key]
                for key in (
                    "accuracy",
                    "accuracy_interval",
                    "calibration_error",
                    "mcnemar_p",
                    "all_pps_accuracy",
                )
                if key in result
            }
            row["held_out_accuracy"] = result["summary"].get("held_out_accuracy")
        else:
            row |= {k: v for k, v in result["summary"].items() if not isinstance(v, list)}
            row |= {k: v for k, v in result.items() if k not in _BOOKKEEPING}
        rows.append(row)
    return filled_columns(rows)


def _plain(value: Any) -> str:
    return f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)


def filled_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The same keys in every row, less those that are empty in all."""
    keys = dict.fromkeys(
        key for row in rows for key, value in row.items() if value not in ("", None)
    )
    return [{key: row.get(key) for key in keys} for row in rows]
