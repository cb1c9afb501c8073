"""A data lake keeps the files of a table's older versions beside today's, and only its log tells them apart."""

import json
from pathlib import Path
from urllib.parse import unquote

from ._errors import Error


def live_files(folder: Path, files: list[str]) -> list[str]:
    """Those of a folder's Parquet files that hold today's rows. The folder may be a lake's table, part of one, or hold some."""
    resolved = {file: Path(file).resolve() for file in files}
    for root in sorted({parent for path in resolved.values() for parent in path.parents}):
        if (root / ".hoodie").is_dir() or (
            root.name == "data" and any(root.parent.glob("metadata/*.metadata.json"))
        ):
            raise refusal(folder, "a table of Hudi or Iceberg")
        if (root / "_delta_log").is_dir():
            live = replayed(root)
            files = [file for file in files if resolved[file] in live or root not in resolved[file].parents]
            if not files:
                raise Error(f"{folder}: expected files that the Delta Lake log of {root} keeps, found none")
    return files


def replayed(root: Path) -> set[Path]:
    """The files that a Delta Lake's log has added and not removed."""
    commits = sorted(root.glob("_delta_log/" + "[0-9]" * 20 + ".json"))
    if not commits or [int(commit.stem) for commit in commits] != list(range(len(commits))):
        raise refusal(root, "a Delta Lake table whose log lacks some commits")
    live: set[Path] = set()
    for commit in commits:
        try:
            actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
            added, removed = ([each[kind] for each in actions if kind in each] for kind in ("add", "remove"))
            live -= {(root / unquote(file["path"])).resolve() for file in removed}
            live |= {(root / unquote(file["path"])).resolve() for file in added}
            settings = [each["metaData"].get("configuration", {}) for each in actions if "metaData" in each]
        except (ValueError, LookupError, TypeError) as error:
            raise Error(f"{commit}: expected a commit of a Delta Lake table: {error}") from None
        if any(file.get("deletionVector") for file in added):
            raise refusal(root, "a Delta Lake table with rows that are marked as deleted")
        if any(each.get("delta.columnMapping.mode", "none") != "none" for each in settings):
            raise refusal(root, "a Delta Lake table whose files have other names for its columns")
    if lost := [file for file in live if not file.exists()]:
        raise Error(f"{root}: expected the file {min(lost)} that its Delta Lake log names, found none")
    return live


def refusal(folder: Path, found: str) -> Error:
    return Error(
        f"{folder}: expected plain Parquet, found {found}; open it with DuckDB, Spark or its own library, and pass that"
    )
