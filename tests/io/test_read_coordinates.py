"""Finding the coordinates, reading angles, and the CRS."""

import io

import pyproj
import pytest
import shapely

from geovario import VarioWarning, read_points

pytestmark = pytest.mark.filterwarnings("error")


def read(content, **options):
    return read_points(io.StringIO(content), **options)


def first(points):
    return points.geometry.x[0], points.geometry.y[0]


@pytest.mark.parametrize(
    ("header", "epsg"),
    [
        ("lon;lat", 4326),
        (" LONGITUDE ; Latitude ", 4326),
        ("Long. (°);Lat. [deg]", 4326),
        ("lng;lat", 4326),
        ("decimalLongitude;decimalLatitude", 4326),
        ("GPS_LON_DD;GPS_LAT_DD", 4326),
        ("Lon, deg;Lat, deg", 4326),
        ("Longitude (°E);Latitude (°N)", 4326),
        ("Längengrad;Breitengrad", 4326),
        ("site_lon;site_lat", 4326),
        ("x;y", None),
        ("X (m);Y (m)", None),
        ("POINT_X;POINT_Y", None),
        ("xcoord;ycoord", None),
        ("Easting [ft];Northing [ft]", None),
        ("UTM_E;UTM_N", None),
        ("X_UTM14N;Y_UTM14N", None),
        ("East;North", None),
    ],
)
def test_columns_are_found_by_name(header, epsg):
    x, y = header.split(";")
    points = read(f"N;{y};accel_x;accel_y;{x};long_name\n9;50.5;1;2;5.5;a\n")
    assert first(points) == (5.5, 50.5)
    assert points.crs == epsg


def test_options_overrule_the_names():
    content = "Title\nlon,lat,A (m),B (m)\n5.5,50.5,181072,333611\n"
    points = read(content, x="a", y="b", crs=28992)
    assert (first(points), points.crs) == ((181072, 333611), 28992)
    assert read(content, x="a", y="b").crs is None
    assert read(content, x="lon", y="lat").crs == 4326
    assert read(content, crs=4258).crs == 4258


def test_two_sets_for_the_same_places_need_no_choice():
    lon, lat = [-96.61, -96.62, -96.6, -96.63], [39.11, 39.12, 39.13, 39.1]
    x, y = pyproj.Transformer.from_crs(4326, 32614, always_xy=True).transform(lon, lat)
    content = "x,y,lon,lat\n" + "".join(
        f"{a:.0f},{b:.0f},{c},{d}\n" for a, b, c, d in zip(x, y, lon, lat, strict=True)
    )
    assert first(read(content)) == (lon[0], lat[0])
    assert first(read(content, crs=32614)) == (round(x[0]), round(y[0]))


@pytest.mark.parametrize(
    "header", ["start_lon,start_lat,end_lon,end_lat", "x,y,easting,northing", "lon,lat,x,y"]
)
def test_two_different_sets_ask_for_a_choice(header):
    with pytest.raises(ValueError, match=r"more than one set.*x=.* or x="):
        read(f"{header}\n1,2,3,4\n2,3,1,9\n5,1,2,2\n")


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("39°06'36\"N", "96°36'36\"W"),
        ("39° 6′ 36.0″ N", "96º 36’ 36'' w"),
        ("N 39 06 36", "W 096 36 36"),
        ("39:06:36", "-96:36:36"),
        ("39d06m36s", "96d36m36sW"),
        ("39-06-36N", "96-36-36W"),
        ("39°06,6'", "−96°36,6'"),
        ("39.11N", "96.61 West"),
        ("39.11°", "-96.61°W"),
    ],
)
def test_angles(lat, lon):
    points = read(f"lat;lon\n{lat};{lon}\n39.5;-96.5\n")
    assert first(points) == pytest.approx((-96.61, 39.11), abs=1e-12)
    assert points.lon.tolist() == pytest.approx([-96.61, -96.5])


def test_the_sign_of_less_than_a_degree_survives():
    assert first(read("lon,lat\n-0°30',0°15'S\n")) == (-0.5, -0.25)


@pytest.mark.parametrize(
    "content",
    [
        "Longitude (°W),Latitude (°S)\n70.5,33.5\n",
        "Longitude W,Latitude S\n-70.5,-33.5\n",
        "lon,lat\ndeg W,deg S\n70.5,33.5\n",
        "Lat_deg,Lat_min,Lon_deg,Lon_min\n-33,30,-70,30\n",
        "LatDeg,LatMin,LatSec,NS,LonDeg,LonMin,LonSec,EW\n33,29,60,S,70,30,0,W\n",
        "lat,N/S,lon,E/W\n33.5,S,70.5,W\n",
    ],
)
def test_hemispheres_outside_the_cell(content):
    assert first(read(content)) == pytest.approx((-70.5, -33.5), abs=1e-12)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("5,39°75'N", "line 3 .* beyond 60"),
        ("39.1N,96.6W", "swapped"),
        ("5,-39N", "contradicts"),
        ("5,about 39", "'about 39' in column 'lat' on line 3"),
        ("5,inf", "must be finite"),
        ("39.1,-96.6", "line 3 .* swapped"),
        ("181072,333611", "projected.*crs="),
        ("-9999,-9999", "na_values=-9999"),
    ],
)
def test_bad_coordinates_name_their_line(row, message):
    with pytest.raises(ValueError, match=message):
        read(f"lon,lat\n5,50\n{row}\n")


def test_longitudes_to_360_stay():
    assert first(read("lon,lat\n359.5,50\n")) == (359.5, 50)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("lon,lat\n5,50\n0,0\n", {}, "no fix"),
        ("lon,lat\n5,50\n", {"crs": 32631}, "does not convert"),
        ("lon (NAD27),lat (NAD27)\n5,50\n", {}, "NAD"),
        ("lon,lat\n50,5\n", {"x": "lat", "y": "lon"}, "against their names"),
        ("x,y,geometry\n5,50,round\n", {}, "geometry_text"),
    ],
)
def test_doubtful_coordinates_warn(content, options, message):
    with pytest.warns(VarioWarning, match=message):
        assert first(read(content, **options)) == (5, 50)


@pytest.mark.parametrize(
    ("content", "epsg"),
    [
        ("WKT,z\nPOINT (5.5 50.5),1\n", None),
        ("geometry\nPOINT (5.5 50.5)\n", None),
        ("Title\nz;where\n1;Point Z (5.5 50.5 3)\n", None),
        ("z,geom\n1,SRID=4258;POINT(5.5 50.5)\n", 4258),
        ("z,geom\n1,0101000020E610000000000000000016400000000000404940\n", 4326),
        ("X,Y,WKT\n5.5,50.5,POINT (5.5 50.5)\n", None),
    ],
)
def test_wkt(content, epsg):
    points = read(content)
    assert (first(points), points.crs) == ((5.5, 50.5), epsg)


def test_a_very_long_wkt_cell():
    circle = shapely.Point(0, 0).buffer(1, quad_segs=2000)
    assert read(f'wkt,z\n"{circle.wkt}",1\n').area[0] == pytest.approx(3.14159, abs=1e-5)


def test_bad_wkt_names_its_line():
    with pytest.raises(ValueError, match=r"'POINT \(3\)' in column 'wkt' on line 3"):
        read("wkt,z\nPOINT (1 2),1\nPOINT (3),2\n")
