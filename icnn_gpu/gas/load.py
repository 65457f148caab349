"""From a CASE argument to a case: built-in names, folders, zips and files of every format."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers import native
from icnn_gpu.gas.readers.case_settings import CaseSettings, Choices, sheet_settings
from icnn_gpu.gas.readers.columns import spelling
from icnn_gpu.gas.readers.folders import (
    YAML_SUFFIXES,
    Files,
    ending_in,
    files_in,
    members,
    nomination_named,
    settings_files,
    settings_in,
)
from icnn_gpu.gas.readers.gaslib import read_gaslib
from icnn_gpu.gas.readers.gaslib_xml import parse_xml
from icnn_gpu.gas.readers.matgas import read_matgas
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.overlay import overlay_supplies
from icnn_gpu.gas.readers.own_law import doubt_law, under_own_law
from icnn_gpu.gas.readers.pandapipes import read_pandapipes
from icnn_gpu.gas.readers.plausibility import doubt_case
from icnn_gpu.gas.readers.schema import TABLES, nearest_table, table_named
from icnn_gpu.gas.readers.tables import csv_sheet
from icnn_gpu.gas.readers.text import opened_zip, read_bytes
from icnn_gpu.gas.readers.workbook import WORKBOOK_SUFFIXES, workbook_sheets

BUILT_IN = ("belgium", "belgium-meshed", "belgium-meshed-loops")
_SETTINGS_TITLES = ("case", "settings")
_TABLE_SUFFIXES = (".csv", ".tsv")
_OTHER_DATA_SUFFIXES = (*WORKBOOK_SUFFIXES, *YAML_SUFFIXES, ".xls", ".xlsb", ".ods", ".net", ".m")


def load_case(
    source: str | Path,
    *,
    scenario: str | Path | None = None,
    supplies: str | Path | None = None,
    strict: bool = False,
    friction: str | None = None,
    prices: bool = False,
) -> Case:
    """Read a case. `scenario` picks a GasLib nomination; `supplies` is a table to lay over the supplies.

    With `strict`, whatever would be a warning is an error. `friction` overrules that setting. `prices` reads
    a matgas file's offers and bids.
    """
    path, overlay = Path(source), Path(supplies) if supplies else None
    if str(source) in BUILT_IN and not (path / "nodes.csv").exists():
        path = Path(__file__).parent / "cases" / path
    read = partial(_read, path, Path(scenario) if scenario else None, overlay, Choices(friction, prices))
    return checked_case(read, path, Notes(), supplies, strict, prices)


def checked_case(
    read: Callable[[Notes], Case],
    path: Path,
    notes: Notes,
    supplies: str | Path | None,
    strict: bool,
    prices: bool,
) -> Case:
    """What `read` gives, with the overlay and all warnings."""
    try:
        case = read(notes)
        if prices and not notes.read_prices:
            raise InputError("--prices belongs to a matgas file, and this case is none. Leave it out.")
        case = overlay_supplies(case, Path(supplies), notes) if supplies else case
    except InputError as error:
        if notes.warnings:  # A column that was passed over often explains why another is missing.
            error.args = ("\n".join((str(error), *(f"Also: {warning}" for warning in notes.warnings))),)
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except MemoryError:
        raise InputError(f"{path}: too large for the memory limit here. Split it or trim it.") from None
    doubt_case(case, notes, has_fixed_units=path.suffix.lower() == ".json")
    doubt_law(case, notes)
    warnings = tuple(dict.fromkeys((*case.warnings, *notes.warnings)))
    if strict and warnings:
        raise InputError("\n".join((*warnings, "Correct the case, or leave out --strict.")))
    density = case.gas.reference_density if notes.used_density else case.density
    return replace(case, warnings=warnings, doubts=tuple(notes.doubts), density=density)


def _read(path: Path, scenario: Path | None, overlay: Path | None, choices: Choices, notes: Notes) -> Case:
    if not path.exists():
        raise InputError(f"{path}: no such case. Give a file, a folder, or one of: {', '.join(BUILT_IN)}.")
    folder = path if path.is_dir() else path.parent
    suffix = "" if path.is_dir() else path.suffix.lower()
    if scenario and suffix != ".zip" and not scenario.is_file() and (folder / scenario).is_file():
        scenario = folder / scenario
    if path.is_dir():
        files = dict(files_in(path))
        if overlay and overlay.resolve().parent == path.resolve() and not table_named(overlay.stem):
            files.pop(overlay.name, None)  # It is read, though not as a table of the case.
        return _read_collection(path.resolve().name, files, scenario, choices, notes)
    if suffix == ".zip":
        with opened_zip(path) as archive:
            return _read_collection(path.stem, members(archive), scenario, choices, notes)
    if suffix == ".net":
        return _read_gaslib(path.name, files_in(folder), scenario, choices, notes)
    if suffix == ".scn":
        return _read_collection(path.stem, files_in(folder), path, choices, notes)
    _refuse_scenario(scenario)
    if suffix == ".m":
        return _read_matgas(
            path.name, path.stem, settings_in(files_in(folder), choices, notes), notes, read_bytes(path)
        )
    if suffix == ".json":
        return _read_pandapipes(path, settings_in(files_in(folder), choices, notes), notes)
    if suffix in WORKBOOK_SUFFIXES:
        return _read_workbook(path, choices, notes)
    raise InputError(
        f"{path}: not a case. Give the folder that holds the CSV tables, "
        "or a .xlsx, .xlsm, .net, .m, .json or .zip file."
    )


def _refuse_scenario(scenario: Path | None) -> None:
    if scenario:
        raise InputError("--scenario belongs to a GasLib network, and this case is none. Leave it out.")


def _read_workbook(path: Path, choices: Choices, notes: Notes) -> Case:
    sheets = workbook_sheets(path, lambda title: table_named(title) or spelling(title) in _SETTINGS_TITLES)
    beside, settings = files_in(path.parent), None
    for title in [title for title in sheets if spelling(title) in _SETTINGS_TITLES]:
        sheet = sheets.pop(title)
        if settings:
            notes.pass_over(f"{sheet.name}, since {settings.place} holds the settings")
        elif not (settings := sheet_settings(sheet, notes)):
            notes.pass_over(f"{sheet.name}, which lacks the header `setting`, `value`")
        else:
            for name in settings_files(beside):
                notes.pass_over(f"{name}, since the sheet {title} is used")
    by_name = {sheet.name: sheet for sheet in sheets.values()}
    chosen = native.choose_tables(path.stem, {sheet.name: title for title, sheet in sheets.items()}, notes)
    tables = {table: by_name[name] for table, name in chosen.items()}
    settings = settings.under(choices) if settings else settings_in(beside, choices, notes)
    return native.read_tables(path.stem, tables, settings, notes)


def _is_a_result(files: Files, nodes: str) -> bool:
    """--out may have put a table of pressures beside a network's file."""
    return files[nodes]().startswith((b"id,pressure,price", b"id,pressure\r"))


def _read_collection(name: str, files: Files, scenario: Path | None, choices: Choices, notes: Notes) -> Case:
    stems = {file: PurePosixPath(file).stem for file in ending_in(files, *_TABLE_SUFFIXES)}
    networks = ending_in(files, ".net", ".m")
    node_tables = [file for file, stem in stems.items() if spelling(stem) == "nodes"]
    if networks and (scenario or all(_is_a_result(files, file) for file in node_tables)):
        if len(networks) > 1:
            raise InputError(f"{name} holds several networks ({', '.join(networks[:5])}). Give one of them.")
        for file in stems:
            notes.pass_over(f"{file}, since the case is {networks[0]}")
        if networks[0].lower().endswith(".net"):
            return _read_gaslib(networks[0], files, scenario, choices, notes)
        _refuse_scenario(scenario)
        return _read_matgas(
            networks[0], name, settings_in(files, choices, notes), notes, files[networks[0]]()
        )
    _refuse_scenario(scenario)
    chosen = native.choose_tables(name, stems, notes)
    if len({PurePosixPath(file).parent for file in chosen.values()}) > 1:
        notes.warn(f"The tables come from several folders: {', '.join(chosen.values())}. Zip only one.")
    _note_other_files(sorted(files.keys() - stems.keys() - {*settings_files(files)}), notes)
    sheets = {
        table: csv_sheet(files[file](), file, TABLES[table].columns, notes) for table, file in chosen.items()
    }
    return native.read_tables(name, sheets, settings_in(files, choices, notes), notes)


def _note_other_files(files: list[str], notes: Notes) -> None:
    """Those that may have been meant as a part of the case, such as valves.xlsx or case.yaml.txt."""
    for file in files:
        stem = PurePosixPath(file).name.split(".")[0]
        if file.lower().endswith(YAML_SUFFIXES) or file.lower().startswith("case.y"):
            notes.pass_over(file, "case.yaml")
        elif file.lower().endswith(_OTHER_DATA_SUFFIXES) or nearest_table(stem, cutoff=0.85):
            notes.pass_over(file, f"{nearest_table(stem)}.csv")


def _read_matgas(file: str, name: str, settings: CaseSettings, notes: Notes, data: bytes) -> Case:
    return under_own_law(read_matgas(data, file, name, partial(settings.gas, notes), settings.prices, notes))


def _read_pandapipes(path: Path, settings: CaseSettings, notes: Notes) -> Case:
    case = read_pandapipes(read_bytes(path), path.name, path.stem, partial(settings.gas, notes), notes)
    if not (case.gas.z_formula and any(pipe.slope for pipe in case.conduits)):
        return case
    # The weight of a real gas depends on its pressure, of which the file has only a guess.
    from icnn_gpu.simulation.typical import at_own_pressures

    return at_own_pressures(case)


def _read_gaslib(network: str, files: Files, scenario: Path | None, choices: Choices, notes: Notes) -> Case:
    if scenario and scenario.is_file():
        scenario_name, data = scenario.name, read_bytes(scenario)
    else:
        scenario_name = nomination_named(network, files, scenario)
        data = files[scenario_name]()
    network_root, scenario_root = (
        parse_xml(files[network](), network, notes),
        parse_xml(data, scenario_name, notes),
    )
    chosen = partial(settings_in(files, choices, notes).gas, notes)
    return under_own_law(read_gaslib(PurePosixPath(network).stem, network_root, scenario_root, chosen))
