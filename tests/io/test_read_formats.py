"""Workbooks, GIS files and archives."""

import datetime
import io
import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

from geovario import VarioWarning, read_points

pytestmark = pytest.mark.filterwarnings("error::geovario.VarioWarning", "error::FutureWarning")

TABLE = [["lon", "lat", "z"], [5.5, 50.5, 1], [5.6, 50.6, 2]]


@pytest.fixture
def points():
    data = {"id": ["007", "008"], "z": [1.5, 2.5]}
    return gpd.GeoDataFrame(data, geometry=gpd.points_from_xy([181072, 181025], [333611, 333558]), crs=28992)


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for address in formats:
            sheet[address].number_format = formats[address]
        book.save(tmp_path / "survey.xlsx")
        return tmp_path / "survey.xlsx"

    return workbook


def test_a_worksheet_as_people_lay_it_out(workbook):
    day = datetime.datetime(2021, 3, 4)
    rows = [
        ["Soil survey"],
        [],
        [None, "Plot", " Longitude ", "Latitude", "Day", "Zinc", "Count"],
        [None, None, "°", "°", None, "mg/kg"],
        [None, 7, 5.5, "50°30'N", day, 1.234, 3],
        [],
        [None, "008", 5.6, 50.625, "n/a", "2,5", 4],
        [None, 12, 5.7, 50.75, day, "-", "5"],
    ]
    found = read_points(workbook({"B5": "000", "B8": "000"}, Notes=[["By the field team"]], Data=rows))
    assert found.drop(columns=["geometry", "Zinc", "Day"]).to_dict("list") == {
        "Plot": ["007", "008", "012"],
        "Longitude": [5.5, 5.6, 5.7],
        "Latitude": [50.5, 50.625, 50.75],
        "Count": [3, 4, 5],
    }
    np.testing.assert_array_equal(found.Zinc, [1.234, 2.5, np.nan])
    assert found.Day.tolist() == [day, pd.NaT, day]
    assert (found.crs, found.Count.dtype) == (4326, np.int64)


def test_several_sheets_ask_for_a_choice(workbook):
    path = workbook(June=TABLE, July=TABLE[:2])
    with pytest.raises(ValueError, match=r"'June', 'July'.*sheet="):
        read_points(path)
    assert len(read_points(path, sheet="July")) == len(read_points(path, sheet=1)) == 1
    with pytest.raises(ValueError, match="Did you mean 'July'"):
        read_points(path, sheet="Juli")


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "row 4"), ("=C2+C3", "no saved result.*'C4'")])
def test_formulas_without_a_value_warn(workbook, cell, message):
    with pytest.warns(VarioWarning, match=message):
        found = read_points(workbook(Data=[*TABLE, [5.7, 50.7, cell]]))
    np.testing.assert_array_equal(found.z, [1, 2, np.nan])


def test_an_old_workbook(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    pytest.importorskip("xlrd")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for r, row in enumerate(TABLE):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str="000" if c == 2 else "General"))
    book.save(tmp_path / "old.xls")
    found = read_points(tmp_path / "old.xls")
    assert found[["lon", "z"]].to_dict("list") == {"lon": [5.5, 5.6], "z": ["001", "002"]}


def test_text_under_a_workbook_extension(tmp_path):
    (tmp_path / "export.xls").write_text("x\ty\n1\t2\n")
    assert read_points(tmp_path / "export.xls").geometry[0].wkt == "POINT (1 2)"


def test_a_missing_extra_says_how_to_install_it(workbook, monkeypatch):
    path = workbook(Data=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"geovario\[files\]"):
        read_points(path)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.shp.zip", "a.parquet", "a.feather"])
def test_gis_formats(tmp_path, points, name):
    path = tmp_path / name
    if path.suffix in (".parquet", ".feather"):
        pytest.importorskip("pyarrow")
        getattr(points, f"to_{path.suffix[1:]}")(path)
    else:
        points.to_file(path, driver="ESRI Shapefile" if "shp" in name else None)
    assert_geodataframe_equal(read_points(path), points)


def test_an_open_gis_file(tmp_path, points):
    points.to_file(tmp_path / "a.geojson")
    assert_geodataframe_equal(read_points(io.BytesIO((tmp_path / "a.geojson").read_bytes())), points)


def test_a_shapefile_in_a_folder_of_a_zip(tmp_path, points):
    points.to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "survey.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"field work/{part.name}")
        archive.writestr("__MACOSX/field work/._a.shp", "")
        archive.writestr("README.txt", "Cores")
    assert_geodataframe_equal(read_points(tmp_path / "survey.zip"), points)


def test_tables_in_a_zip(tmp_path):
    path = tmp_path / "survey.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("june.csv", "x,y\n1,2\n")
    assert read_points(path).x.tolist() == [1]
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("july.csv", "x,y\n3,4\n")
    with pytest.raises(ValueError, match=r"several datasets.*layer="):
        read_points(path)
    assert read_points(path, layer="july").x.tolist() == [3]


def test_the_only_point_layer_is_chosen(tmp_path, points):
    path = tmp_path / "a.gpkg"
    points.set_geometry(points.buffer(5)).to_file(path, layer="plots")
    points.to_file(path, layer="june")
    assert_geodataframe_equal(read_points(path), points)
    points.iloc[:1].to_file(path, layer="july")
    with pytest.raises(ValueError, match=r"'june', 'july'.*layer="):
        read_points(path)
    assert len(read_points(path, layer="july")) == 1


def test_codes_in_a_gis_file(tmp_path, points):
    points.assign(z=[-9999, 2.5]).to_file(tmp_path / "a.gpkg")
    with pytest.warns(VarioWarning, match="'z' has -9999"):
        read_points(tmp_path / "a.gpkg")
    np.testing.assert_array_equal(read_points(tmp_path / "a.gpkg", na_values=-9999).z, [np.nan, 2.5])


def test_crs_labels_a_gis_file_and_moves_nothing(tmp_path, points):
    points.to_file(tmp_path / "a.shp")
    with pytest.warns(VarioWarning, match="relabels"):
        assert read_points(tmp_path / "a.shp", crs=32631).geometry.x[0] == 181072
    (tmp_path / "a.prj").unlink()
    assert read_points(tmp_path / "a.shp").crs is None
    assert_geodataframe_equal(read_points(tmp_path / "a.shp", crs=28992), points)


def test_projected_geojson_without_a_crs(tmp_path, points):
    (tmp_path / "a.json").write_text(points.set_crs(None, allow_override=True).to_json())
    with pytest.raises(ValueError, match=r"projected.*crs="):
        read_points(tmp_path / "a.json")


def test_plain_parquet_with_coordinate_columns(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame(TABLE[1:], columns=TABLE[0], index=["a", "b"]).to_parquet(tmp_path / "a.parquet")
    found = read_points(tmp_path / "a.parquet")
    assert (found.geometry["b"].wkt, found.crs) == ("POINT (5.6 50.6)", 4326)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("a.shp", b"junk", "cannot be read as GIS data"), ("a.xlsx", b"PK\x03\x04junk", "cannot be unpacked")],
)
def test_damaged_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / name)
