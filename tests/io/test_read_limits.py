"""Results beyond a limit of detection."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import geovario as gv
from tests.support import frame

CELLS = ["1,25", "<0,5", "< 0,2", ">100", "n/a", "≤0,1", "7"]
VALUES, SIGNS = [1.25, 0.5, 0.2, 100, np.nan, 0.1, 7], ["", "<", "<", ">", "", "<", ""]
TABLE = pd.DataFrame({"x": range(7), "y": range(10, 17), "Cd": CELLS, "Zn": range(7)})


def read(text, /, **options):
    return gv.read_points(io.StringIO(text), **options)


def points(table):
    return frame(table[["x", "y"]], 3857, Cd=table["Cd"], Zn=table["Zn"])


WRITERS = {
    "a.csv": lambda table, path: table.to_csv(path, sep=";", index=False),
    "quoted.csv": lambda table, path: table.to_csv(path, index=False),
    "aligned.txt": lambda table, path: path.write_text(table.to_string(index=False), "utf-8"),
    "spaces.txt": lambda table, path: np.savetxt(path, table, "%s", header="x y Cd Zn", encoding="utf-8"),
    "a.xlsx": lambda table, path: table.replace({"7": 7}).to_excel(path, index=False),
    "a.parquet": lambda table, path: table.astype({"Cd": "category"}).to_parquet(path),
    "a.feather": lambda table, path: points(table).to_feather(path),
    "a.gpkg": lambda table, path: points(table).to_file(path),
}


@pytest.mark.parametrize("mark", ",.")
@pytest.mark.parametrize("name", WRITERS)
def test_the_value_is_the_limit_in_every_format(name, mark, tmp_path):
    WRITERS[name](TABLE.assign(Cd=TABLE["Cd"].str.replace(",", mark)), tmp_path / name)
    lab = gv.read_points(tmp_path / name, censored=True)
    assert [name for name in lab if name not in ("x", "y", "geometry")] == ["Cd", "Cd_censored", "Zn"]
    assert_array_equal(lab["Cd"], VALUES)
    assert lab["Cd_censored"].tolist() == SIGNS


def test_the_reader_and_the_verbs_advise_it():
    with pytest.warns(gv.VarioWarning, match="censored=True") as heard:
        lab = read(TABLE.to_csv(sep=";", index=False))
    assert "na_values" not in str(heard[0].message)
    with pytest.raises(ValueError, match=r"'<0,5' at index 1.*censored=True"):
        lab.vario.variogram("Cd")
    with pytest.raises(ValueError, match="censored=True"):
        lab.vario.indicator_krige("Cd", lab, thresholds=1)
    with pytest.raises(ValueError, match="decimal comma"):
        lab.assign(Cd="1,5").vario.variogram("Cd")


def test_other_words_among_the_limits():
    text = "x;y;Cd\n0;0;<0,5\n1;0;n.d.\n0;1;2,5\n"
    with pytest.warns(gv.VarioWarning, match=r"na_values=\['n.d.'\]"):
        assert read(text, censored=True)["Cd"].tolist() == ["<0,5", "n.d.", "2,5"]
    assert_array_equal(read(text, censored=True, na_values=["n.d."])["Cd"], [0.5, np.nan, 2.5])


def test_only_limits_labels_and_codes():
    text = "x,y,Hg,size,Pb\n0,0,<0.01,<2,50\n1,0,<0.02,2-63,>50\n"
    lab = read(text, censored=True, na_values=50, text="size")
    assert (lab["Hg"].tolist(), lab["size"].tolist()) == ([0.01, 0.02], ["<2", "2-63"])
    assert_array_equal(lab["Pb"], [np.nan, 50])


def test_what_is_refused():
    with pytest.raises(ValueError, match="decimal="):
        read("x;y;Cd\n0;0;>1,500\n", censored=True)
    with pytest.raises(ValueError, match="'Cd_censored'"):
        read("x,y,Cd,Cd_censored\n0,0,<1,yes\n", censored=True)
    with pytest.raises(TypeError, match="True or False"):
        read("x,y\n0,0\n", censored="Cd")
