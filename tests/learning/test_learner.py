"""A regressor's predictions as a covariate, and any regressor beside kriging."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import BayesianRidge, LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import geovario as gv
from geovario._predictors import learner
from geovario._variography import workload
from tests import surveys
from tests.kriging import brute
from tests.support import censor

pytestmark = brute.any_model

COVARIATES = ["a", "b", "c"]
FOREST, TREE = RandomForestRegressor(25, random_state=0), DecisionTreeRegressor(random_state=0)
MODEL = gv.Nugget(0.2) + gv.Exponential(0.6, 600)
FOLDS = KFold(4, shuffle=True, random_state=0)


def split(effect, count=200, hidden=60, seed=0):
    rng = np.random.default_rng(seed)
    every = surveys.with_covariates(rng, effect, surveys.even(rng, count + hidden))
    return every[:count], every[count:]


DATA, TEST = split("bent")
X, Y = DATA.drop(columns="z"), DATA["z"]


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "own", "columns", "most"),
    [
        ("bent", FOREST, COVARIATES, 0.8),
        ("bent", KNeighborsRegressor(1), COVARIATES, 0.9),
        ("linear", FOREST, COVARIATES, 1.02),
        ("none", TREE, COVARIATES, 1.02),
        ("none", FOREST, [], 1.02),
    ],
    ids=["forest", "memoriser", "nothing to add", "nothing to learn", "from x and y"],
)
@pytest.mark.filterwarnings("ignore:.* outside the data")
def test_a_learner_never_hurts_and_its_intervals_hold(effect, own, columns, most):
    errors, spreads = np.zeros((2, 2, 2, 600))
    for seed in range(2):
        known, hidden = split(effect, 300, 600, seed)
        for k, each in enumerate((own, None)):
            regressor = gv.KrigingRegressor(learner=each).fit(known[[*columns, "geometry"]], known["z"])
            mean, spreads[k, seed] = regressor.predict(hidden, return_std=True)
            errors[k, seed] = mean - hidden["z"]
    assert rmse(errors[0]) < most * rmse(errors[1])
    assert 0.85 < np.mean(np.abs(errors[0]) < stats.norm.ppf(0.95) * spreads[0]) < 0.94


class Spy(RegressorMixin, BaseEstimator):
    """Knows the true effect, and gives nonsense at any row that it was fitted to."""

    def __init__(self, nonsense=100.0):
        self.nonsense = nonsense

    def fit(self, X, y):
        self.seen_, self.values_ = set(X["a"]), y
        return self

    def predict(self, X):
        return surveys.EFFECTS["bent"](*X[COVARIATES].to_numpy().T) + self.nonsense * X["a"].isin(self.seen_)


def test_no_samples_covariate_is_from_a_copy_that_saw_it():
    regressor = gv.KrigingRegressor(MODEL, Spy()).fit(X, Y)
    data, test = (own.assign(true=surveys.EFFECTS["bent"](own.a, own.b, own.c)) for own in (DATA, TEST))
    exact = data.vario.krige("z", test, MODEL, covariates=[*COVARIATES, "true"])
    assert_allclose(regressor.predict(TEST), exact["prediction"])
    assert [len(copy.seen_) for copy in regressor.learners_] == [160] * 5


def test_a_stations_records_are_kept_from_a_copy_together_and_it_learns_the_transformed_values():
    records = pd.concat(
        [DATA[:40].assign(day=k, z=np.exp(Y[:40] + 0.1 * k)) for k in range(3)], ignore_index=True
    )
    model = gv.SpaceTime(joint=MODEL, speed=100)
    regressor = gv.KrigingRegressor(model, Spy(), time="day", target_transform="log")
    for copy in regressor.fit(records.drop(columns="z"), records["z"]).learners_:
        assert (len(copy.seen_), len(copy.values_)) == (32, 96)
        assert_allclose(copy.values_, np.log(records["z"][records["a"].isin(copy.seen_)]))


def test_a_sample_comes_back_and_the_map_runs_up_to_it_without_a_step():
    regressor = gv.KrigingRegressor(gv.Exponential(0.8, 600), TREE).fit(X, Y)
    assert regressor.krige(X[:1]).attrs["geovario"]["method"] == "kriging with an external drift"
    mean, std = regressor.predict(X.to_crs(4326), return_std=True)
    assert_allclose([mean, std], [Y, 0 * Y], atol=1e-4)
    walk = X.iloc[[0] * 2000].set_geometry([X.geometry[:1].translate(k / 5).iloc[0] for k in range(2000)])
    assert np.abs(np.diff(regressor.predict(walk))).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("own", [DummyRegressor(), LinearRegression()])
def test_a_learner_with_nothing_to_add_leaves_the_linear_drift(own):
    known, hidden = split("linear", 60)
    found, plain = (
        gv.KrigingRegressor(learner=each).fit(known.drop(columns="z"), known["z"]) for each in (own, None)
    )
    assert found.model_.covariates == tuple(COVARIATES)
    assert_allclose(found.predict(hidden, return_std=True), plain.predict(hidden, return_std=True))


@pytest.mark.filterwarnings("ignore:.*NaN at 1 target with a missing")
def test_a_raster_in_memory_in_chunks_or_in_a_file_gives_what_its_points_do(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "_ROWS", 30)
    points, cells = DATA.vario.grid(200, crs=4326), DATA.vario.grid(200, crs=4326, raster=True)
    rng = np.random.default_rng(0)
    layers = {name: rng.normal(0, 0.8, cells.shape) for name in COVARIATES} | {
        "soil": rng.integers(1, 3, cells.shape)
    }
    layers["a"][0, 0] = np.nan
    raster = cells.to_dataset().assign({name: (cells.dims, own * 1.0) for name, own in layers.items()})
    raster = raster[list(layers)]
    raster.rio.to_raster(tmp_path / "covariates.tif")
    points = points.assign(**{name: own.ravel() for name, own in layers.items()})[1:]

    samples = X.assign(soil=pd.Categorical(1 + X.index % 2))
    regressor = gv.KrigingRegressor(learner=FOREST, covariates=["a"]).fit(samples, Y)
    assert regressor.model_.covariates == ("a", "learner")
    exact = np.insert(regressor.predict(points, return_std=True), 0, np.nan, axis=1)
    for source in (raster, raster.chunk(4), tmp_path / "covariates.tif"):
        mean, std = regressor.predict(source, return_std=True)
        assert bool(mean.chunks) == bool(getattr(source, "chunks", None))
        assert_allclose([mean.to_numpy().ravel(), std.to_numpy().ravel()], exact, rtol=1e-6)
    regressor.krige(raster.chunk(4), thresholds=1).vario.to_geotiff(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        assert file.descriptions == ("prediction", "variance", "exceeds_1")
        assert_allclose(file.read(1).ravel(), exact[0], rtol=1e-6)
    assert std.vario.plot_surface().get_title() == "Standard error of z"


def test_a_covariate_that_only_the_learner_sees_is_checked_at_the_targets():
    regressor = gv.KrigingRegressor(MODEL, TREE, covariates=[]).fit(X, Y)
    with pytest.warns(gv.VarioWarning, match="the covariate 'b' lies far beyond its range"):
        regressor.predict(TEST.assign(b=100 * TEST["b"]))


def test_a_learner_of_an_array_is_given_an_array():
    class Slicing(Spy):
        def fit(self, X, y):
            return super().fit(pd.DataFrame(X[:, :], columns=COVARIATES), y)

        def predict(self, X):
            return super().predict(pd.DataFrame(X[:, :], columns=COVARIATES))

    samples, targets = (np.column_stack([brute.xy_of(own), own[COVARIATES]]) for own in (DATA, TEST))
    found = gv.KrigingRegressor(MODEL, Slicing()).fit(samples, Y).predict(targets)
    assert_allclose(found, gv.KrigingRegressor(MODEL, Spy()).fit(X, Y).predict(TEST))
    with pytest.raises(ValueError, match="predicts NaN or infinity"):
        gv.KrigingRegressor(MODEL, Spy(np.nan)).fit(X, Y)


def ranked(methods, data=DATA, **options):
    return data.vario.compare("z", methods, **{"covariates": COVARIATES} | options).table.set_index("method")


def test_regressors_are_ranked_on_the_same_folds():
    methods = {"tree": TREE, "bayes": BayesianRidge(), "kriging": MODEL, "idw": "idw"}
    table = ranked(methods, folds=FOLDS)
    for name in ("tree", "bayes"):
        errors = cross_val_predict(methods[name], DATA[COVARIATES], Y, cv=FOLDS) - Y
        assert_allclose(table.loc[name, ["rmse", "mean_error"]], [rmse(errors), -errors.mean()])
    alone = DATA.vario.cross_validate("z", MODEL, covariates=COVARIATES, folds=FOLDS).scores
    assert_allclose(table.loc["kriging", "rmse"], alone["rmse"])
    assert table["crps"].isna().to_dict() == {"tree": True, "bayes": False, "kriging": False, "idw": True}
    assert not hasattr(TREE, "tree_")

    mean, std = BayesianRidge().fit(DATA[COVARIATES], Y).predict(TEST[COVARIATES], return_std=True)
    found = ranked(methods, test=TEST).loc["bayes"]
    assert_allclose(found["coverage_90"], np.mean(np.abs(mean - TEST["z"]) < stats.norm.ppf(0.95) * std))


def test_a_regressor_does_without_the_buffer_and_keeps_to_its_group():
    data = DATA[:50].assign(farm=np.arange(50) % 2)
    allowed = (data.vario.distances().to_numpy() > 300) & (
        data[["farm"]].to_numpy() == data["farm"].to_numpy()
    )
    means = allowed @ data["z"] / allowed.sum(axis=1)
    found = ranked({"mean": DummyRegressor()}, data, buffer=300, by="farm")
    assert_allclose(found["rmse"], rmse(means - data["z"]))


def test_categories_are_encoded_unless_the_regressor_does_that_itself():
    data = DATA.assign(soil=np.array(["clay", "sand", "peat"])[DATA.index % 3])
    encoder = make_column_transformer((OneHotEncoder(), ["soil"]), remainder="passthrough")
    methods = {
        "bare": LinearRegression(),
        "encoding": make_pipeline(encoder, LinearRegression()),
        "native": HistGradientBoostingRegressor(max_iter=5, categorical_features=["soil"]),
    }
    table = ranked(methods, data, covariates=["a", "soil"], folds=FOLDS)
    for name, own in (("bare", "encoding"), ("encoding", "encoding"), ("native", "native")):
        exact = cross_val_predict(methods[own], data[["a", "soil"]], Y, cv=FOLDS)
        assert_allclose(table.loc[name, "rmse"], rmse(exact - Y))


@pytest.mark.parametrize("scheme", [{"folds": FOLDS}, {"test": TEST.to_crs(4326).rename_geometry("spot")}])
def test_a_kriging_regressor_is_given_the_places_and_scored_as_kriging_is(scheme):
    regressor = gv.KrigingRegressor(MODEL, limits=(-9, 3))
    methods = {
        "model": gv.Nugget(0) + MODEL,
        "regressor": gv.KrigingRegressor(MODEL),
        "pipeline": make_pipeline(gv.KrigingRegressor(MODEL)),
        "search": GridSearchCV(gv.KrigingRegressor(), {"model": [MODEL]}, cv=2),
        "limited": regressor,
    }
    with pytest.warns(gv.VarioWarning, match="outside limits") as heard:
        table = ranked(methods, **scheme)
    assert sum("outside limits" in str(own.message) for own in heard) == 1
    assert_allclose(table["rmse"].drop("limited"), table["rmse"]["model"])
    assert_allclose(table["crps"][["regressor", "pipeline"]], table["crps"]["model"])
    with pytest.warns(gv.VarioWarning, match="outside limits"):
        exact = DATA.vario.cross_validate("z", MODEL, covariates=COVARIATES, limits=(-9, 3), **scheme).scores
    assert_allclose(table["crps"]["limited"], exact["crps"], rtol=1e-6)


def test_a_kriging_regressor_brings_the_columns_that_it_names():
    data = censor(DATA[:60], (0.2,)).assign(soil=["peat"] + ["sand"] * 59)
    methods = {"model": MODEL, "regressor": gv.KrigingRegressor(MODEL, censored="mark"), "tree": TREE}
    with pytest.warns(gv.VarioWarning, match="1 of 60 samples are left out of every score"):
        table = ranked(methods, data, covariates=["a", "soil"], censored="mark", folds=FOLDS)
    assert_allclose(table["rmse"]["regressor"], table["rmse"]["model"], rtol=2e-3)


def test_many_slow_fits_are_announced(monkeypatch):
    monkeypatch.setattr(workload, "LONG", 0)
    with pytest.warns(gv.VarioWarning) as heard:
        ranked({"mean": DummyRegressor()}, DATA[:20])
    assert any("fitting a DummyRegressor 20 times" in str(own.message) for own in heard)


@pytest.mark.parametrize(
    ("methods", "options", "error", "message"),
    [
        ({"tree": TREE}, {"covariates": None}, ValueError, "learns from covariates"),
        ({"tree": TREE}, {"trend": 1}, ValueError, "no method kriges"),
        ({"tree": TREE}, {"neighbors": 8}, ValueError, "not passed on to a regressor"),
        ({"tree": DecisionTreeRegressor}, {}, TypeError, "Call it"),
        ({"logit": LogisticRegression()}, {}, TypeError, "is a classifier"),
    ],
)
def test_bad_comparisons_are_refused(methods, options, error, message):
    with pytest.raises(error, match=message):
        ranked(methods, **options)
