"""Finished runs, saved as they end. Each is filed under a digest of all that it depends on."""

import json
import shutil
from pathlib import Path
from typing import NoReturn

from pydantic import TypeAdapter

from otdispatch.errors import refuse
from otdispatch.formats.output import create, unused, write_bytes
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job

FORMAT = "otdispatch-runs"
# Version 2 adds to an outcome its deadlock cycle, missed stops and record, and waits that were not measured. Version 3
# adds its ordered waits, its delays at stations and its losses.
VERSION = 3
FILE_NAME = "runs.jsonl"
_HEADER = (json.dumps({"format": FORMAT, "version": VERSION}) + "\n").encode()
_OUTCOME = TypeAdapter(Outcome)


class RunStore:
    """Saves outcomes in a folder, and reads earlier ones back. Without a folder, they are kept only in memory."""

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / FILE_NAME
        self.outcomes: dict[str, Outcome] = {}
        self._ends_in_cut = self._is_older = False
        if self._path and self._path.exists() and self._path.stat().st_size:
            self._read(self._path)
        elif self._path:
            write_bytes(self._path, _HEADER, overwrite=True)

    def add(self, key: str, job: Job, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        if self._path and not (outcome.error or outcome.failure):
            if self._is_older:
                self._upgrade(self._path)
            saved = _OUTCOME.dump_python(outcome, exclude={"failure"})
            line = json.dumps({"key": key, "rule": job.label, "scenario": job.scenario, "outcome": saved})
            with self._path.open("ab") as file:
                file.write(("\n" * self._ends_in_cut + line + "\n").encode())
            self._ends_in_cut = False

    def _upgrade(self, path: Path) -> None:
        """Rewrite an older file's header; its runs are valid as they are. An interruption leaves the old file whole."""
        upgraded = unused(path.with_suffix(".new"))
        with path.open("rb") as old, create(upgraded) as new:
            old.readline()
            new.write(_HEADER)
            shutil.copyfileobj(old, new)
        upgraded.replace(path)
        self._is_older = False

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            line = file.readline()
            try:
                header = json.loads(line)
                is_ours, is_newer = header["format"] == FORMAT, header["version"] > VERSION
            except (ValueError, KeyError, TypeError, RecursionError):
                is_ours = is_newer = False
            if not is_ours:
                raise refuse("not-a-study", "These are not a study's runs.", "Choose another --output folder.", path, 1)
            if is_newer:
                problem = f"These runs are of version {header['version']}, and this program reads up to {VERSION}."
                raise refuse("newer-format", problem, "Upgrade otdispatch, or choose another folder.", path, 1)
            self._is_older = header["version"] < VERSION
            for line in file:
                try:
                    run = json.loads(line, parse_constant=_refuse_constant)
                    self.outcomes[run["key"]] = _OUTCOME.validate_python(run["outcome"])
                except (ValueError, KeyError, TypeError, RecursionError):
                    # A line that is damaged, or cut by an interruption. Its run is simply made again.
                    continue
            self._ends_in_cut = not line.endswith(b"\n")


def _refuse_constant(name: str) -> NoReturn:
    """No run has NaN or infinity, and one would spoil every mean."""
    raise ValueError(name)
