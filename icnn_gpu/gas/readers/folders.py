"""The files of a folder or a zip, and which of them hold the settings and a nomination."""

import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath

from icnn_gpu.errors import InputError
from icnn_gpu.gas.readers.case_settings import CaseSettings, Choices
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.settings import MAX_YAML_BYTES, parse_yaml
from icnn_gpu.gas.readers.text import MAX_FILE_BYTES, read_bytes, require_size

YAML_SUFFIXES = (".yaml", ".yml")
Files = Mapping[str, Callable[[], bytes]]


def _is_hidden(name: str) -> bool:
    return PurePosixPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX")


def files_in(folder: Path) -> Files:
    return {path.name: partial(read_bytes, path) for path in folder.iterdir() if not _is_hidden(path.name)}


def members(archive: zipfile.ZipFile) -> Files:
    def read(entry: zipfile.ZipInfo) -> bytes:
        require_size(entry.filename, entry.file_size, MAX_FILE_BYTES)
        return archive.read(entry)

    files = {}
    for entry in archive.infolist():
        name = entry.filename.replace("\\", "/")  # As some Windows programs write it.
        if name in files:
            raise InputError(f"{archive.filename} holds {name} twice. Zip the case again.")
        if not name.endswith("/") and not _is_hidden(name):
            files[name] = partial(read, entry)
    return files


def ending_in(files: Files, *suffixes: str) -> list[str]:
    return sorted(name for name in files if name.lower().endswith(suffixes))


def settings_files(files: Files) -> list[str]:
    return [name for name in ending_in(files, *YAML_SUFFIXES) if PurePosixPath(name).stem.lower() == "case"]


def settings_in(files: Files, choices: Choices, notes: Notes) -> CaseSettings:
    if not (found := settings_files(files)):
        return CaseSettings().under(choices)
    name, *others = found
    for other in others:
        notes.pass_over(f"{other}, since {name} is used")
    data = files[name]()
    require_size(name, len(data), MAX_YAML_BYTES)
    return CaseSettings(name, parse_yaml(data, name, notes)).under(choices)


def nomination_named(network: str, files: Files, scenario: Path | None) -> str:
    """The .scn file whose path ends as `scenario` does, or else the network's own."""
    found = ending_in(files, ".scn")
    wanted = PurePosixPath(str(scenario).replace("\\", "/") if scenario else PurePosixPath(network).stem)
    spellings = {file: (file, file[: -len(".scn")]) for file in found}
    named = [file for file in found if str(wanted) in spellings[file]] or [
        file for file in found if any(each.endswith(f"/{wanted}") for each in spellings[file])
    ]
    choices = named if named or scenario else found
    if len(choices) == 1:
        return choices[0]
    fault = "a nomination is needed"
    if scenario:
        fault = f"the scenario {scenario} " + ("fits several files" if named else "was not found")
    listed = f"Choose from: {', '.join((named or found)[:20])}." if found else "No .scn file is beside it."
    raise InputError(f"{network}: {fault}. Name one with --scenario. {listed}")
