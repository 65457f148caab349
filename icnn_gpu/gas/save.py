"""Writing a case as a native folder."""

import math
import os
import tempfile
from dataclasses import fields
from pathlib import Path

import yaml

from icnn_gpu.errors import InputError
from icnn_gpu.files import write_atomically, write_csv
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import LARGEST_NUMBER, Station
from icnn_gpu.gas.readers.native import COLUMN_OF_FIELD, KINDS, REQUIRED_TABLES


def save_case(case: Case, folder: str | Path) -> None:
    """Write `case` into a new or empty folder, from which `load_case` reads the same case."""
    folder = Path(folder)
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is not an empty folder. Choose a new one, so that nothing is lost.")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            _write_tables(case, Path(scratch))
            # The nodes go last: without them, a half-filled folder is no case.
            for file in sorted(Path(scratch).iterdir(), key=lambda file: file.stem == "nodes"):
                os.replace(file, folder / file.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Choose another folder.") from error


def _cell(part: object, name: str) -> object:
    value = getattr(part, name)
    if isinstance(value, float) and math.isinf(value):
        # A station's empty flow_min would be read as minus its flow_max.
        one_sided = isinstance(part, Station) and name == "flow_min" and math.isfinite(part.flow_max)
        return -LARGEST_NUMBER if one_sided else None
    return value


def _write_tables(case: Case, folder: Path) -> None:
    for table, kind in KINDS.items():
        parts = getattr(case, table)
        if parts or table in REQUIRED_TABLES:
            names = [
                field.name
                for field in fields(kind)
                if field.name != "origin"
                and (not parts or any(getattr(part, field.name) != field.default for part in parts))
            ]
            if issubclass(kind, Station) and "flow_max" in names and "flow_min" not in names:
                names.append("flow_min")
            rows = [[_cell(part, name) for name in names] for part in parts]
            write_csv(folder / f"{table}.csv", [COLUMN_OF_FIELD.get(name, name) for name in names], rows)
    if case.warnings:
        write_atomically(folder / "case.yaml", yaml.safe_dump({"warnings": list(case.warnings)}))
