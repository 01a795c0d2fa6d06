"""Cut a download to what the book uses, so that no bulk or personal detail is cached."""

import json
from collections.abc import Iterator
from io import BytesIO
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZipFile

import pandas as pd

# The tests of quality, each with its panel. The archive also holds tests of similarity.
PANELS = {"3aW7q2AMO5V2": "English", "rve6o1b6Odw2": "Japanese"}


def reduce(name: str, content: bytes) -> bytes:
    if name.startswith("rpg/"):
        return content.partition(b"\n")[2]  # the first line's ids are not hashed
    if name == "multivac/grades.csv":
        columns = ["assessment", "category", "grader", "examinee", "grade"]
        table = pd.DataFrame(_judgments(content), columns=columns)
    elif name == "vcc2020/ratings.csv":
        table = pd.DataFrame(
            _ratings(content), columns=["panel", "system", "clip", "rater", "score"]
        )
    elif name == "translations/peer_review_forPG3.csv":
        table = pd.read_csv(BytesIO(content))[["sender_id", "receiver_id", "value"]]
    else:
        return content
    return table.to_csv(index=False, lineterminator="\n").encode()


def _documents(content: bytes, pattern: str) -> Iterator[tuple[str, Any]]:
    """The matching JSON files of a zip archive, each with the name of its folder."""
    archive = ZipFile(BytesIO(content))
    for path in sorted(map(PurePosixPath, archive.namelist())):
        if path.match(pattern):
            yield path.parent.name, json.loads(archive.read(str(path)))


def _judgments(content: bytes) -> Iterator[tuple]:
    for folder, run in _documents(content, "data/peer_matrix/*/results.json"):
        for entry in run["judgments"]:
            grade = entry.get("weighted_score") or 0
            if not entry.get("error") and 0 < grade <= 10:
                yield folder, run["category"], entry["judge_key"], entry["respondent_key"], grade


def _ratings(content: bytes) -> Iterator[tuple]:
    for _, test in _documents(content, "VCC2020-scores-*Listeners.json"):
        numbers: dict[str, int] = {}
        for score in test["result"]["scores"]:
            listener, sample = score["listener"], score["samples"]["sample_a"]
            panel = PANELS.get(score["question"]["experimental_manifest_id"])
            if panel and listener["state"] == "Valid":
                number = numbers.setdefault(listener["listener_id"], len(numbers) + 1)
                system, clip = sample["name"].split("-", 1)
                yield panel, system, clip, f"{panel[0]}{number}", score["score_value"]
