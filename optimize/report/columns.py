"""Which columns the tables of a network's parts have, and how finely each is shown."""

from icnn_gpu.gas.case import ARC_TABLES
from optimize.report.listing import BAR, FLOW, SHARE, SMALL_FLOW, Column, Listing, Row, decimals_for, unit_for
from optimize.report.parts import Parts

PRICE = "€/1,000 m³"
FEWEST_DECIMALS = 3
VAST = 1e5  # Times the throughput.
ID, NODE, NOTE = Column("id", "id"), Column("node", "node"), Column("note", "note")
# A page has no room for these.
DETAILS = (
    "stated_diameter",
    "size_cost",
    "p_min",
    "p_max",
    "ratio_min",
    "ratio_max",
    "power_max",
    "fuel",
    "drop_min",
    "drop_max",
)
STATION_LIMITS = tuple(f"{end}_p_{side}" for end in ("inlet", "outlet") for side in ("min", "max"))


def _named(unit: str, *keys: str, decimals: int) -> list[Column]:
    """Under the names that they have in a case's tables."""
    return [Column(key, key, unit, decimals) for key in keys]


def _decimals(parts: Parts) -> tuple[int, int]:
    """Of flows and of pressures. The latter must tell the nodes apart, even if a few mbar separate them."""
    pressures = [row["pressure"] for row in parts.nodes if row.get("pressure") is not None]
    span = max(pressures, default=0.0) - min(pressures, default=0.0)
    return max(decimals_for([parts.throughput]), FEWEST_DECIMALS), min(
        max(decimals_for([span], 3), FEWEST_DECIMALS), 5
    )


def listings(parts: Parts) -> list[Listing]:
    """Nodes, arcs, supplies and flexible demands, with every column that any report may fill."""
    flow, bar = _decimals(parts)
    nodes = [
        Column("pressure", "pressure", BAR, bar),
        *_named(BAR, "lowest", "mean", "highest", "p_min", "p_max", decimals=bar),
        Column("demand", "demand", FLOW, flow),
        Column("served", "flexible demand", FLOW, flow),
        Column("supplied", "supplied", FLOW, flow),
        Column("shed", "to shed", FLOW, flow),
        Column("curtailed", "to curtail", FLOW, flow),
        Column("price", "gas price", PRICE, 2),
    ]
    arcs = [
        Column("kind", "kind"),
        Column("source", "from"),
        Column("target", "to"),
        Column("flow", "flow", FLOW, flow),
        *_named(FLOW, "flow_min", "flow_max", decimals=flow),
        *_named(BAR, "p_from", "p_to", decimals=bar),
        Column("drop", "drop", BAR, bar if bar == FEWEST_DECIMALS else bar + 2),
        Column("mode", "mode"),
        Column("length", "length", "km", 3),
        Column("diameter", "diameter", "mm", 1),
        Column("stated_diameter", "stated diameter", "mm", 1),
        Column("size", "size"),
        Column("size_cost", "cost", "k€ a day", 3),
        Column("ratio", "ratio", "", 3),
        *_named("", "ratio_min", "ratio_max", decimals=3),
        *_named("MW", "power", "power_max", decimals=3),
        Column("fuel", "fuel", FLOW, flow + 1),
        *_named(BAR, "p_min", "p_max", *STATION_LIMITS, "drop_min", "drop_max", decimals=bar),
        Column("outage_fails", "its outage fails", SHARE, 2),
    ]
    exchange = [NODE, Column("flow", "flow", FLOW, flow), *_named(FLOW, "min", "max", decimals=flow)]
    supplies = [*exchange, Column("cost", "cost", PRICE, 2), Column("co2", "CO₂", "kg/m³", 3)]
    own = {
        "nodes": nodes,
        "arcs": arcs,
        "supplies": supplies,
        "demands": [*exchange, Column("value", "value", PRICE, 2)],
    }
    fails = Column("fails", "fails", SHARE, 2)
    return [Listing(name, [ID, *columns, fails, NOTE], getattr(parts, name)) for name, columns in own.items()]


def _without_vast_limits(row: Row, throughput: float) -> Row:
    """Files write a large number where they mean no limit."""
    return {**row, **{key: None for key in ("min", "max") if abs(row.get(key) or 0) > VAST * throughput > 0}}


def _in_scale(table: Listing, throughput: float) -> Listing:
    table = Listing(table.name, table.columns, [_without_vast_limits(row, throughput) for row in table.rows])
    if unit_for(throughput)[0] == SMALL_FLOW:
        return table.converted([c.key for c in table.columns if c.unit == FLOW], SMALL_FLOW, 6)
    return table


def for_a_page(parts: Parts, *leading: Listing) -> list[Listing]:
    shown = []
    for table in (*leading, *listings(parts)):
        left_out = (*DETAILS, *STATION_LIMITS, "flow_min", "flow_max") if table.name == "arcs" else ()
        columns = [column for column in table.columns if column.key not in left_out]
        table = _in_scale(Listing(table.name, columns, table.rows), parts.throughput)
        if any(c.key == "drop" and c.decimals > FEWEST_DECIMALS for c in table.columns):
            table = table.converted(["drop"], "mbar", 3)
        shown += [table.without_blanks()] if table.rows else []
    return shown


def for_a_workbook(parts: Parts, *leading: Listing) -> list[Listing]:
    """Each kind of arc has a sheet, with its own limits."""
    nodes, arcs, supplies, demands = listings(parts)
    columns = [column for column in arcs.columns if column.key != "kind"]
    kinds = [
        Listing(name, columns, [row for row in arcs.rows if row["table"] == name]) for name in ARC_TABLES
    ]
    tables = (*leading, nodes, supplies, demands, *kinds)
    return [_in_scale(table, parts.throughput).without_blanks() for table in tables if table.rows]


def bottleneck(parts: Parts) -> Listing:
    """The parts that a reason names: the largest amounts first, then the other faults, then the limits."""
    rows = [
        {**row, "kind": kind.replace("_", " ")}
        for (kind, _), row in parts.by_kind_and_id().items()
        if row.get("trouble") or row.get("binding")
    ]
    rows.sort(key=lambda row: (-row.get("shed", 0) - row.get("curtailed", 0), "trouble" not in row))
    amounts = [
        column for column in listings(parts)[0].columns if column.key in ("demand", "shed", "curtailed")
    ]
    places = [NODE, Column("source", "from"), Column("target", "to")]
    return Listing("bottleneck", [ID, Column("kind", "kind"), *places, *amounts, NOTE], rows)
