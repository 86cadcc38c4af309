"""`--deduplicate` keeps to the memory budget, with the same result."""

import os
import random
import tracemalloc
from pathlib import Path

from wsdcluster.io import repeats


def test_repeats_are_the_same_on_disk_and_in_a_second_reading(monkeypatch):
    monkeypatch.setattr(repeats, "spare_bytes", lambda: 0)
    draw, seen, expected = random.Random(0), set(), []
    paragraphs = [f"paragraph {draw.randrange(20_000)}" for _ in range(30_000)]
    for paragraph in paragraphs:
        expected.append(paragraph in seen), seen.add(paragraph)
    found = repeats.Repeats()
    tracemalloc.start()
    try:
        for _ in range(2):
            is_repeat = found.test("input")
            assert all(
                is_repeat(x) == answer for x, answer in zip(paragraphs, expected, strict=True)
            )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30 * len(seen)  # A dict takes over 100 bytes for each.


def test_counts_are_the_same_and_no_file_is_left(cli, write, monkeypatch):
    write("text", "".join(f"word{n % 2500} and word{n % 50} .\n\n" for n in range(6000)))
    cli("count text --deduplicate -o roomy")
    monkeypatch.setattr(repeats, "spare_bytes", lambda: 0)
    assert "less 3,500 repeats" in cli("count text --deduplicate -o tight").stderr
    assert Path("tight").read_bytes() == Path("roomy").read_bytes()
    assert sorted(os.listdir()) == ["roomy", "text", "tight"]
