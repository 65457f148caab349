"""Cases retyped in other units and header styles. The factors here are independent of the readers'."""

import csv
from pathlib import Path

import openpyxl

DENSITY = 0.616 * 28.9647 / 22.41397  # kg/m³ of the default gas at 0 °C
KWH = 11.5  # in one m³
SCF = 0.3048**-3 * 288.705556 / 273.15  # Cubic feet at 60 °F in one m³ at 0 °C.

# For each kind of column: a unit, and how a native value reads in it.
UNITS = {
    "length": {"m": 1e3, "km": 1, "mi": 1 / 1.609344, "ft": 1e3 / 0.3048, "miles": 1 / 1.609344},
    "bore": {"in": 1 / 25.4, "m": 1e-3, "mm": 1, "cm": 0.1, "µm": 1e3, "inches": 1 / 25.4},
    "pressure": {
        "barg": (1, -1.01325),
        "MPa": 0.1,
        "Pa": 1e5,
        "psig": (14.50377377, -14.69594878),
        "kPa": 100,
        "bar(a)": 1,
        "psia": 14.50377377,
        "bar(g)": (1, -1.01325),
        "mbar": 1e3,
        "kPag": (100, -101.325),
    },
    "flow": {
        "Nm3/h": 1e6 / 24,
        "kg/s": 1e6 * DENSITY / 86400,
        "mcm/d": 1,
        "1000 m³/h": 1e3 / 24,
        "MMscfd": SCF,
        "m3/s": 1e6 / 86400,
        "10^6 m3/day": 1,
        "t/h": 1e3 * DENSITY / 24,
        "GWh/d": KWH,
        "MW": 1e3 * KWH / 24,
        "bcm/a": 0.365,
        "MSm³/d": 288.15 / 273.15,
        "Mio. Nm³/d": 1,
    },
    "price": {"EUR/1000 m3": 1, "€/m³": 1e-3, "€/MWh": 1 / KWH, "EUR/t": 1 / DENSITY, "ct/Nm3": 0.1},
    "co2": {"kg/m³": 1, "g/m3": 1e3, "t/1000 m3": 1, "kg CO2/MWh": 1e3 / KWH, "kg/kg": 1 / DENSITY},
    "widening": {"k€/d/mm": 1, "EUR/(day mm)": 1e3, "k€/m/d": 1e3},
}
KINDS = {"length": "length", "cost": "price", "co2": "co2", "expansion_cost": "widening"}
KINDS |= dict.fromkeys(("diameter", "roughness", "d_min", "d_max"), "bore")
KINDS |= dict.fromkeys(("p_min", "p_max"), "pressure") | dict.fromkeys(("demand", "min", "max"), "flow")
SYNONYMS = {
    "from": "from_node",
    "to": "To Node",
    "p_min": "Pmin",
    "p_max": "Max. pressure",
    "max": "max_flow",
}
SYNONYMS |= {"cost": "price", "id": "Name", "co2": "CO₂", "x": "lon", "y": "lat", "node": "junction"}
HEADINGS = ("{} ({})", "{} [{}]", "{} {}", "{}_{}", "{} in {}", "{}, {}", "{}\n({})", "{} / {}")
STYLES = (*HEADINGS, "row", "[row]", "row above", "cells", "{}({})")


def read_folder(folder):
    return {
        file.stem: list(csv.reader(file.read_text(encoding="utf-8").splitlines()))
        for file in sorted(Path(folder).glob("*.csv"))
    }


def write_folder(tables, folder, settings="", delimiter=","):
    Path(folder).mkdir(exist_ok=True)
    for name, rows in tables.items():
        with Path(folder, f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
    Path(folder, "case.yaml").write_text(settings, encoding="utf-8")
    return folder


def write_workbook(tables, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        sheet = book.create_sheet(name.title())
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def retyped(tables, mix):
    """Each number of a mix gives another style, and moves every column on to another unit."""
    style, result = STYLES[mix % len(STYLES)], {}
    for table, (names, *rows) in tables.items():
        columns = []
        for position, (name, *cells) in enumerate(zip(names, *rows, strict=True)):
            heading, unit = (name, SYNONYMS.get(name, name), name.upper())[mix % 3], ""
            if name in KINDS:
                choices = list(UNITS[KINDS[name]].items())
                unit, size = choices[(mix + position) % len(choices)]
                factor, offset = size if isinstance(size, tuple) else (size, 0)
                cells = [float(cell) * factor + offset for cell in cells]
            if style == "cells":
                columns.append([heading, *(f"{cell} {unit}".strip() for cell in cells)])
            elif style in HEADINGS or "{" in style:
                columns.append([style.format(heading, unit) if unit else heading, *cells])
            else:
                top = [heading, f"[{unit or '-'}]" if style == "[row]" else unit]
                columns.append([*(top[::-1] if style == "row above" else top), *cells])
        result[table] = [list(row) for row in zip(*columns, strict=True)]
    return result
