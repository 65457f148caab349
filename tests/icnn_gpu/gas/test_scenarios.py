"""Tables of demand scenarios, as people save them."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from icnn_gpu import InputError
from icnn_gpu.gas.readers.scenarios import read_scenarios
from tests.icnn_gpu.simulation.networks import held, network

CASE = network({"1": 0, "Liège": 2, "2": 1, "Gent": 1}, [held("1", 50)])


def read(text, encoding="utf-8"):
    Path("demands.csv").write_bytes(text.encode(encoding))
    return read_scenarios("demands.csv", CASE)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Liège,2\n1.5,2\n3,0.25\n", "utf-8"),
        ("Winter\r\n\r\nScenario;LIÈGE;2,0\r\na;1,5;2\r\n;;\r\nb;3;0,25\r\n", "utf-16"),
        (",Liège,2\n0,1.5,2\n1,3,2.5e-1\n", "utf-8-sig"),
        ("Liège [m³/d]\t2 (m3/d)\n1.5e6\t2 000 000\n3e6\t250000\n", "utf-8"),
        ("name,Liège,2\n,1000 m³/d,1000 m³/d\na,1500,2000\nb,3000,250\n", "utf-8"),
        ('Liège,2\n"1,5",2 mcm/d\n3,"0,25"\n', "utf-8"),
    ],
)
def test_spellings_of_one_table(text, encoding):
    table = read(text, encoding)
    assert (table.columns.tolist(), table.warnings) == ([1, 2], ())
    np.testing.assert_allclose(table.values, [[1.5, 2], [3, 0.25]])


def test_units_above_ids_that_are_numbers():
    table = read("m³/d,m³/d\n2,1\n1e6,5e5\n")
    assert (table.columns.tolist(), table.values.tolist()) == ([2, 0], [[1, 0.5]])


def test_a_workbook_a_single_column_and_a_late_sign_of_the_decimal_mark():
    book = openpyxl.Workbook()
    for row in (("scenario", 2, "Gent"), ("cold", 1.125, "0,5")):
        book.active.append(row)
    book.save("demands.xlsx")
    table = read_scenarios("demands.xlsx", CASE)
    assert (table.columns.tolist(), table.values.tolist(), table.labels) == ([2, 3], [[1.125, 0.5]], ["cold"])
    assert read("Gent\n1,5\n2\n").values.tolist() == [[1.5], [2]]
    assert read("Gent\t2\n" + "1,250\t1\n" * 40_000 + "1,5\t1\n").values[0].tolist() == [1.25, 1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "is empty"),
        ("Gent,2\n", "no scenarios"),
        ("Liège,Gnet\n1,2\n", "'Gnet' is no node.*Did you mean Gent"),
        ("2,7\n1,2\n", "'7' is no node"),
        ("8,7\n1,3\n", "names no node"),
        ("sink_a,sink_b\n1,2\n2,1\n", "names no node"),
        ("node,demand\n1,2\n2,1\n", "row 1: the nodes run down the column 'node'"),
        ("Node,mild,cold\nGent,1.5,2.5\n", "Turn the table"),
        (",mild,cold\nGent,5,6\nLiège,6,7\n", "row 1: the nodes run down column 1"),
        ("Town,demand\nGent,2\nLiège,1\n", "the nodes run down the column 'Town'"),
        ("Gnet,2\n6,5\nn/a,5\n", "Did you mean Gent"),
        ("year,Gent\n2030,1\n", "head it 'scenario'"),
        ("Gent,gent\n1,2\n", "the same node"),
        ("Gent,2\n1,\n", "row 2: 2 is ''"),
        ("Gent,2\n1,2\nnan,2\n", "row 3: Gent is 'nan', not a number"),
        ("Gent,2\n1e400,2\n", "too large"),
        ("Gent,2\n1,2,5\n", "row 2: 3 cells"),
        (",Gent\n0.5,1\n", "column 1 has no heading"),
        ("Gent,,2\n1,2,5\n", "column 2 has no heading"),
        ("Gent\t2\n1,250\t1\n", "could mean 1.25 or 1250"),
        ("Gent (bar),2\n1,2\n", "no known unit of flow"),
        ("id,Gent\na,1\nb,2\nTotal,3\n", "sum of the rows above"),
    ],
)
def test_errors(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Gent,remark\n1,cold\n", "column 'remark'"),
        ("Gent,2\n40000,50000\n", "another unit"),
        ("Gent [m³/d],2\n1e6,1\n", "column 2: it names no unit"),
        ("Demand in m³/h\nGent,2,1\n1,1,1\n", "the title mentions"),
        ("Demand (kg/s),Gent,2\ncold,9,8\n", "as in 'Gent [kg/s]'"),
        ("GWh/d,Gent,2\ncold,9,8\n", "GWh/d stands above"),
        ("Liège\n0.9\n1.1\n", "factors"),
        ("Gent,2\n-1,-2\n0,-1\n", "minus signs"),
    ],
)
def test_warnings(text, warning):
    assert warning in " ".join(read(text).warnings)


@pytest.mark.parametrize(
    "text",
    [
        "Gent,2\n0.9,1.1\n",
        "Gent,2\n-1,2\n",
        "Gent,2\n0,0\n",
        "Demand (million m³/d),Gent\ncold,2\n",
        "Day (UTC),Gent\nMonday,2\n",
        "scenario,Gent,2\nGent,2,1\nLiège,1,2\n",
    ],
)
def test_plausible_tables_get_no_warning(text):
    assert read(text).warnings == ()
