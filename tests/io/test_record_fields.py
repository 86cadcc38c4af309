"""Records in every format: which are the same to `where`, and what happens when they have no text."""

import pandas as pd
import pytest

from wsdcluster import Texts, read_counts
from wsdcluster.io.record_filter import canonical_value

KINDS = ["csv", "tsv", "jsonl", "json", "parquet", "xlsx", "frame"]


def saved(kind, columns, folder):
    frame, path = pd.DataFrame(columns), folder / f"records.{kind}"
    if kind == "frame":
        return Texts(frame)
    if kind in ("csv", "tsv"):
        frame.to_csv(path, index=False, sep="," if kind == "csv" else "\t")
    elif kind in ("json", "jsonl"):
        frame.to_json(path, orient="records", lines=kind == "jsonl")
    else:
        (frame.to_parquet if kind == "parquet" else frame.to_excel)(path, index=False)
    return path


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("where", ["room=back hall", {"room": "Back Hall"}, "year=1990"])
def test_where_takes_every_spelling_of_a_value(kind, where, tmp_path):
    columns = {
        "room": ["BACK HALL", "attic", " back  hall", "Back hall.", "back halls"],
        "year": [1990, None, 1990, 1990, 1991],
        "text": [f"we saw the {x} there" for x in ("cat", "dog", "hen", "fox", "owl")],
    }
    words = set(read_counts(saved(kind, columns, tmp_path), where=where).words)
    assert words == {"we", "saw", "the", "there", "cat", "hen", "fox"}


def test_values_that_mean_different_things_stay_apart():
    values = ["C", "C++", "C#", ".5", "5", "-5", "1.1", "1.10", "!", ".", "café", "cafe"]
    assert len(set(map(canonical_value, values))) == len(values)
    assert canonical_value("CAFE\u0301") == canonical_value("café")
    assert canonical_value("STRASSE") == canonical_value("Straße")
