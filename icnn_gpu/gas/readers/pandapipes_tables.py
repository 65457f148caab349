"""Which rows of a pandapipes network count. Whatever else could matter is named, or refused."""

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import ATMOSPHERE
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.pandapipes_json import Net, Record

_AT_A_JUNCTION = ("ext_grid", "sink", "source", "mass_storage")
_BETWEEN_JUNCTIONS = ("pipe", "valve", "compressor", "press_control", "flow_control")
_READ = ("junction", *_AT_A_JUNCTION, *_BETWEEN_JUNCTIONS)
HEIGHTS = (-1e4, 1e4)  # m


def ambient_pressure(height: float) -> float:
    """The barometric formula, by which pandapipes' gauge pressures are meant."""
    return ATMOSPHERE * (1 - 0.0065 * height / 288.15) ** 5.255


def _note_others(net: Net, notes: Notes) -> None:
    for table in net.table_names:
        if table in _READ or table.startswith(("res_", "_")) or table.endswith("_geodata"):
            continue
        rows = [row for row in net.records(table) if row.flag("in_service", True)]
        if rows and any("junction" in column for column in rows[0].cells):
            raise rows[0].error(
                f"a {table} is not modelled. Set its in_service to false, or replace it by a compressor, "
                "a control or a pipe."
            )
        if rows:
            notes.warn(
                f"{net.file}: the table {table} is not read, so its {len(rows):,} row(s) have no effect."
            )
    if net.solves_for_heat:
        notes.warn(f"{net.file}: heat transfer is not modelled. The gas has the junctions' tfluid_k.")


def _references(table: str, row: Record) -> list[tuple[str, str]]:
    """The columns that name another row, and that row's table."""
    if table in _AT_A_JUNCTION:
        return [("junction", "junction")]
    if table == "valve" and "element" in row.cells:
        if row.text("et") not in ("ju", "pi"):
            raise row.error(f"et is {row.text('et')!r}. Use ju or pi.")
        return [("junction", "junction"), ("element", "pipe" if row.text("et") == "pi" else "junction")]
    controls = table == "press_control" and row.flag("control_active", True)
    return [
        (column, "junction")
        for column in ("from_junction", "to_junction", *["controlled_junction"] * controls)
    ]


def in_service(net: Net, notes: Notes) -> dict[str, list[Record]]:
    """By table. The external grids are split: `ext_grid` holds pressures, and `inlet` temperatures."""
    _note_others(net, notes)
    rows = {table: {row.id: row for row in net.records(table)} for table in _READ}
    kept = {
        table: {key: row for key, row in own.items() if row.flag("in_service", True)}
        for table, own in rows.items()
    }
    lost = []
    for table in _READ[1:]:
        for row in list(kept[table].values()):
            named = [(column, other, row.text(column)) for column, other in _references(table, row)]
            for column, other, key in named:
                if key not in rows[other]:
                    raise row.error(f"{column} is {key}, which is no index of the table {other}. Correct it.")
            if any(key not in kept[other] for _, other, key in named):
                lost.append(kept[table].pop(row.id).place)
            elif len(named) > 1 and named[0][1:] == named[1][1:]:
                notes.pass_over(f"{kept[table].pop(row.id).place}, which joins a junction to itself")
            elif named[-1][1] == "pipe":
                pipe = rows["pipe"][named[-1][2]]
                if named[0][2] not in (pipe.text("from_junction"), pipe.text("to_junction")):
                    raise row.error(f"junction {named[0][2]} is no end of pipe {pipe.id}. Correct it.")
    if lost:
        more = f", and {len(lost) - 5:,} more" if len(lost) > 5 else ""
        notes.warn(f"Left out, since what they stand at is not in service: {'; '.join(lost[:5])}{more}.")
    if not kept["junction"]:
        raise InputError(f"{net.file} has no junction that is in service. Add at least one.")
    for row in kept["junction"].values():
        if not HEIGHTS[0] < row.number("height_m", 0.0) < HEIGHTS[1]:
            raise row.error(f"height_m is {row.number('height_m'):g}. Give it in m.")
    tables = {table: list(own.values()) for table, own in kept.items()}
    kinds = [(row, row.text("type").lower() if row.has("type") else "pt") for row in tables["ext_grid"]]
    for row, kind in kinds:
        if kind not in ("p", "t", "pt", "tp"):
            raise row.error(f"type is {kind!r}. Use p, t or pt.")
    tables["ext_grid"] = [row for row, kind in kinds if "p" in kind]
    tables["inlet"] = [row for row, kind in kinds if "t" in kind and row.has("t_k")]
    return tables
