"""From a CASE argument to a case: built-in names, folders, zips and files of every format."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers import native
from icnn_gpu.gas.readers.gaslib import read_gaslib
from icnn_gpu.gas.readers.gaslib_xml import parse_xml
from icnn_gpu.gas.readers.matgas import read_matgas
from icnn_gpu.gas.readers.settings import MAX_YAML_BYTES, parse_yaml, setting_name
from icnn_gpu.gas.readers.tables import Sheet, csv_sheet, workbook_sheets
from icnn_gpu.gas.readers.text import decode, opened_zip, read_bytes, require_size

BUILT_IN = ("belgium", "belgium-meshed")

Files = Mapping[str, Callable[[], bytes]]


def load_case(
    source: str | Path,
    *,
    scenario: str | Path | None = None,
    supplies: str | Path | None = None,
    strict: bool = False,
) -> Case:
    """Read a case. `scenario` picks a GasLib nomination; `supplies` is a table to lay over the supplies.

    With `strict`, whatever would be a warning is an error.
    """
    path = Path(source)
    try:
        if str(source) in BUILT_IN and not (path / "nodes.csv").exists():
            path = Path(__file__).parent / "cases" / path
        case = _read(path, Path(scenario) if scenario else None)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    case = native.overlay_supplies(case, Path(supplies)) if supplies else case
    if strict and case.warnings:
        raise InputError("\n".join((*case.warnings, "Correct the case, or leave out --strict.")))
    return case


def _read(path: Path, scenario: Path | None) -> Case:
    if not path.exists():
        raise InputError(f"{path}: no such case. Give a file, a folder, or one of: {', '.join(BUILT_IN)}.")
    if path.is_dir():
        return _read_collection(path.resolve().name, _files_in(path), scenario)
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with opened_zip(path) as archive:
            names = [name for name in archive.namelist() if not _is_hidden(name)]
            return _read_collection(
                path.stem, {name: partial(archive.read, name) for name in names}, scenario
            )
    if suffix == ".net":
        return _read_gaslib(path.name, _files_in(path.parent), scenario)
    if suffix == ".scn":
        return _read_collection(path.stem, _files_in(path.parent), path)
    _refuse_scenario(scenario)
    if suffix == ".m":
        return read_matgas(decode(read_bytes(path), path.name), path.name, path.stem)
    if suffix == ".xlsx":
        return native.read_tables(path.stem, workbook_sheets(path), _settings(_files_in(path.parent)))
    raise InputError(
        f"{path}: not a case. Give the folder that holds the CSV tables, or a .xlsx, .net, .m or .zip file."
    )


def _is_hidden(name: str) -> bool:
    return PurePosixPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX")


def _files_in(folder: Path) -> Files:
    return {path.name: partial(read_bytes, path) for path in folder.iterdir() if not _is_hidden(path.name)}


def _ending_in(files: Files, *suffixes: str) -> list[str]:
    return sorted(name for name in files if name.lower().endswith(suffixes))


def _refuse_scenario(scenario: Path | None) -> None:
    if scenario:
        raise InputError("--scenario belongs to a GasLib network, and this case is none. Leave it out.")


def _settings(files: Files) -> dict[str, Any]:
    for name in _ending_in(files, ".yaml", ".yml"):
        if PurePosixPath(name).stem.lower() == "case":
            data = files[name]()
            require_size(name, len(data), MAX_YAML_BYTES)
            return parse_yaml(data, name)
    return {}


def _read_collection(name: str, files: Files, scenario: Path | None) -> Case:
    tables: dict[str, str] = {}
    for file in _ending_in(files, ".csv", ".tsv"):
        if (other := tables.setdefault(setting_name(PurePosixPath(file).stem), file)) != file:
            raise InputError(f"{name}: {other} and {file} are the same table. Keep one.")
    networks = _ending_in(files, ".net", ".m")
    if networks and (scenario or "nodes" not in tables):
        if len(networks) > 1:
            raise InputError(f"{name} holds several networks ({', '.join(networks[:5])}). Give one of them.")
        if networks[0].lower().endswith(".net"):
            return _read_gaslib(networks[0], files, scenario)
        _refuse_scenario(scenario)
        return read_matgas(decode(files[networks[0]](), networks[0]), networks[0], name)
    _refuse_scenario(scenario)
    sheets = {
        table: csv_sheet(
            files[file](), file, [column for part in native.columns_of(table) for column in part]
        )
        if table in native.KINDS
        else Sheet(file, [])
        for table, file in tables.items()
    }
    return native.read_tables(name, sheets, _settings(files))


def _read_gaslib(network: str, files: Files, scenario: Path | None) -> Case:
    name = PurePosixPath(network).stem
    if scenario and scenario.is_file():
        scenario_name, data = scenario.name, read_bytes(scenario)
    else:
        found = _ending_in(files, ".scn")
        wanted = scenario.name if scenario else name
        named = [file for file in found if wanted in (PurePosixPath(file).name, PurePosixPath(file).stem)]
        choices = named if named or scenario else found
        if len(choices) != 1:
            listed = f"Beside it are: {', '.join(found[:20])}." if found else "No .scn file is beside it."
            fault = f"the scenario {scenario} was not found" if scenario else "a nomination is needed"
            raise InputError(f"{network}: {fault}. Name one with --scenario. {listed}")
        scenario_name, data = choices[0], files[choices[0]]()
    gas = native.read_gas(_settings(files), "case.yaml")
    return read_gaslib(
        name, parse_xml(files[network](), network), parse_xml(data, scenario_name), gas.compressibility
    )
