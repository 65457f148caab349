"""The native tables and their columns. A new column needs a line here, and a field of its component."""

from dataclasses import dataclass, replace

from icnn_gpu.gas import components
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import Column, spelling
from icnn_gpu.gas.readers.notes import nearest_name

FIELD_OF_COLUMN = {"from": "source", "to": "target"}
_NODE_WORDS = ("node", "junction", "bus", "node_id", "junction_id")


@dataclass(frozen=True)
class Table:
    kind: type[components.Component]
    columns: tuple[Column, ...]
    # Only a required table has other names: with them, a missing one can mean nothing else.
    synonyms: tuple[str, ...] = ()
    required: bool = False


def _required(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, required=True) for column in columns)


def _id(*words: str) -> Column:
    synonyms = (f"{word}{ending}" for word in words for ending in ("", "_id", "_name"))
    return Column("id", "text", (*synonyms, "name", "label"), required=True)


def _end(name: str, *words: str) -> Column:
    pairs = ((word, node) for word in (name, *words) for node in _NODE_WORDS)
    joined = (synonym for word, node in pairs for synonym in (f"{word}_{node}", f"{node}_{word}"))
    return Column(name, "text", (*words, f"{name}_id", *joined), required=True)


def _limits(prefix: str, quantity: units.Quantity, *words: str) -> tuple[Column, ...]:
    """A lower and an upper limit, such as `p_min`, which is also `min_p` or `minimum_pressure`."""

    def limit(*sides: str) -> Column:
        pairs = ((word, side) for word in (prefix, *words) for side in sides)
        synonyms = (synonym for word, side in pairs for synonym in (f"{word}_{side}", f"{side}_{word}"))
        return Column(f"{prefix}_{sides[0]}".lstrip("_"), quantity, tuple(synonyms))

    return limit("min", "minimum"), limit("max", "maximum")


def _flow_limits(prefix: str, *words: str) -> tuple[Column, ...]:
    low, high = _limits(prefix, units.FLOW, "flow", "q", *words)
    return low, replace(high, synonyms=(*high.synonyms, "capacity", "max_capacity"))


def _arc(words: tuple[str, ...], *columns: Column) -> tuple[Column, ...]:
    return (
        _id(*words),
        _end("from", "source", "start", "origin", "fr", "src"),
        _end("to", "target", "end", "destination", "sink", "dst"),
        *columns,
        *_flow_limits("flow"),
        Column("build_cost", units.DAILY_COST, ("construction_cost",)),
        _IN_SERVICE,
    )


_IN_SERVICE = Column("in_service", "flag", ("active", "is_active", "enabled", "status", "in_operation"))
_NODE = Column("node", "text", (*_NODE_WORDS, "node_name", "at"), required=True)
_PRESSURES = _limits("p", units.PRESSURE, "pressure")
_RATIOS = _limits("ratio", units.PURE_NUMBER, "c_ratio", "pressure_ratio", "compression_ratio")
_DROPS = _limits("drop", units.PRESSURE_DROP, "pressure_drop", "dp")
_LENGTH = Column("length", units.LENGTH, ("len", "pipe_length", "distance"), symbol="l")
_DIAMETER = Column(
    "diameter",
    units.BORE,
    ("diam", "dia", "inner_diameter", "internal_diameter", "pipe_diameter"),
    symbol="d",
)
_CONDUIT = (
    Column("omega", units.CONDUCTANCE, ("ω",)),
    Column("slope", units.PURE_NUMBER),
    *_limits("d", units.BORE, "diameter"),
    Column("expansion_cost", units.WIDENING_COST),
    *_PRESSURES,
)
_SET_PRESSURE = ("set_pressure", "p_set", "pressure_setpoint")
_SET_FLOW = Column("flow", units.FLOW, ("set_flow", "flow_setpoint"))
_OPEN = Column("open", "flag", ("opened", "is_open"))
_STATION = (
    Column("reverse", "text"),
    *_limits("inlet_p", units.PRESSURE, "inlet_pressure", "p_in", "suction_pressure"),
    *_limits("outlet_p", units.PRESSURE, "outlet_pressure", "p_out", "discharge_pressure"),
    *_DROPS,
    Column("can_bypass", "flag"),
    Column("can_close", "flag"),
    Column("ratio", units.PURE_NUMBER, ("pressure_ratio", "compression_ratio", "set_ratio")),
    Column("outlet_pressure", units.PRESSURE, ("outlet_p", "p_out", "discharge_pressure", *_SET_PRESSURE)),
    Column("controlled_node", "text", ("controlled_junction",)),
    _SET_FLOW,
)
_DRIVE = (
    Column("efficiency", units.SHARE, ("isentropic_efficiency", "eta", "η")),
    Column("power_max", units.POWER, ("max_power", "maximum_power", "rated_power", "installed_power")),
    Column("power_cost", units.ENERGY_PRICE, ("power_price", "electricity_price", "electricity_cost")),
    Column("power_co2", units.ENERGY_INTENSITY, ("electricity_co2",)),
    Column("fuel", units.FUEL_RATE, ("fuel_gas", "fuel_rate", "fuel_consumption")),
)
_VALUE = Column("value", units.PRICE, ("bid", "bid_price", "willingness_to_pay"))
_NODES = (
    _id("node", "junction"),
    Column("demand", units.FLOW, ("load", "consumption", "offtake", "withdrawal"), required=True),
    *_required(*_PRESSURES),
    Column("x", units.COORDINATE, ("lon", "long", "longitude")),
    Column("y", units.COORDINATE, ("lat", "latitude")),
    Column("height", units.HEIGHT, ("elevation", "altitude", "elev"), symbol="h"),
    Column("p_typical", units.PRESSURE, ("typical_pressure",)),
    _IN_SERVICE,
)
_SUPPLIES = (
    _id("supply", "supplier", "source"),
    _NODE,
    *_required(*_flow_limits("", "supply", "injection")),
    Column("cost", units.PRICE, ("price", "unit_cost", "marginal_cost"), required=True),
    Column("co2", units.INTENSITY, ("co2_intensity", "co2_factor", "emission_factor", "carbon_intensity")),
    Column("pressure", units.PRESSURE, _SET_PRESSURE),
    _SET_FLOW,
    _IN_SERVICE,
)
_DRAG = Column("drag", units.PURE_NUMBER, ("drag_factor", "loss_coefficient", "zeta", "ζ"))
_ROUGHNESS = Column(
    "roughness", units.BORE, ("pipe_roughness", "wall_roughness", "absolute_roughness"), symbol="k"
)
_SIZES = (
    _id("size"),
    *_required(_DIAMETER, Column("cost", units.LAYING_COST, ("price", "unit_cost"))),
    _ROUGHNESS,
    _IN_SERVICE,
)
_PIPES = (
    _LENGTH,
    _DIAMETER,
    _ROUGHNESS,
    Column("friction_factor", units.PURE_NUMBER, ("friction", "darcy_friction_factor", "lambda", "λ")),
    _DRAG,
    *_CONDUIT,
    Column("sizing", "text"),
)
_DROP = Column("drop", units.PRESSURE_DROP, ("pressure_drop", "pressure_loss", "p_loss", "dp"), required=True)

TABLES = {
    "nodes": Table(components.Node, _NODES, ("node", "junctions"), required=True),
    "supplies": Table(components.Supply, _SUPPLIES, ("supply", "sources", "suppliers"), required=True),
    "demands": Table(
        components.FlexibleDemand,
        (_id(), _NODE, *_required(*_flow_limits("", "demand", "withdrawal")), _VALUE, _IN_SERVICE),
    ),
    "pipes": Table(
        components.Pipe, _arc(("pipe", "pipeline"), *_PIPES), ("pipe", "pipelines"), required=True
    ),
    "resistors": Table(components.Pipe, _arc(("resistor",), _DRAG, _DIAMETER, _LENGTH, *_CONDUIT)),
    "compressors": Table(
        components.Compressor, _arc(("compressor",), *_required(*_RATIOS), *_STATION, *_DRIVE)
    ),
    "control_valves": Table(
        components.ControlValve, _arc(("control_valve", "regulator"), *_RATIOS, *_STATION)
    ),
    "valves": Table(components.Valve, _arc(("valve",), _DROPS[1], _OPEN)),
    "short_pipes": Table(components.ShortPipe, _arc(("short_pipe",))),
    "fixed_losses": Table(components.FixedLoss, _arc(("fixed_loss",), _DROP)),
    "sizes": Table(components.Size, _SIZES),
}
_TABLE_SPELLINGS = {
    spelling(other): name for name, table in TABLES.items() for other in (name, *table.synonyms)
}
_NEAR_TABLES = {
    "regulators": "control_valves",
    "catalogue": "sizes",
    "catalog": "sizes",
    "diameters": "sizes",
}


def table_named(title: str) -> str | None:
    """The table that a sheet's title, or a file's stem, stands for."""
    return _TABLE_SPELLINGS.get(spelling(title.lower().removesuffix(".csv")))


def nearest_table(title: str, cutoff: float = 0.0) -> str | None:
    return nearest_name(spelling(title), _TABLE_SPELLINGS | _NEAR_TABLES, cutoff)
