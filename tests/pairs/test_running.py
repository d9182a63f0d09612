import _thread
import os
import shutil
import signal
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import geovario as gv
from geovario._core.jit import can_compile
from geovario._core.threads import Runner
from geovario._geometry.coordinates import Coordinates
from geovario._geometry.tree import PairTree
from geovario._pairs.binning import Binning
from geovario._pairs.lag_classes import LagClasses
from geovario._pairs.search import PairSearch
from tests.support import survey

JOB = "import geovario as gv; gv._core.routes.LARGEST = 0; spots = gv.datasets.jacksboro(60).to_crs(32616)"
JOB += "; print(spots.vario.variogram('elevation').table.gamma[3])"


def python(code, cwd=None, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | env, cwd=cwd
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def expected_gamma():
    return pytest.approx(gv.datasets.jacksboro(60).to_crs(32616).vario.variogram("elevation").table.gamma[3])


def test_import_loads_nothing_heavy_or_optional():
    loaded = set(python("import sys, geovario; print(*sys.modules)").split())
    heavy = {
        "numba",
        "matplotlib",
        "bokeh",
        "folium",
        "xarray",
        "dask",
        "gstools",
        "tqdm",
        "openpyxl",
        "rasterio",
    }
    assert not loaded & heavy


@pytest.mark.slow
def test_kernels_run_where_nothing_can_be_cached(tmp_path):
    # A file where each cache folder would go stops even the superuser from writing there.
    package = shutil.copytree(
        Path(gv.__file__).parent, tmp_path / "geovario", ignore=shutil.ignore_patterns("__pycache__")
    )
    for blocked in [
        *(init.parent / "__pycache__" for init in package.rglob("__init__.py")),
        tmp_path / "home",
    ]:
        blocked.touch()
    home = str(tmp_path / "home")
    env = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": home, "MPLCONFIGDIR": str(tmp_path)}
    assert float(python(JOB, cwd=tmp_path, **env)) == expected_gamma()
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_a_new_process_loads_the_kernels_from_disk(tmp_path):
    report = (
        "; from geovario._pairs.kernels.sums import add_tiles as k; print(len(k.compiled.stats.cache_misses))"
    )
    assert [python(JOB + report, NUMBA_CACHE_DIR=str(tmp_path)).split()[-1] for _ in range(2)] == ["1", "0"]


@pytest.mark.slow
def test_kernels_mean_the_same_with_the_compiler_off():
    assert float(python(JOB, NUMBA_DISABLE_JIT="1")) == expected_gamma()


@pytest.mark.slow
def test_small_jobs_with_a_named_model_do_not_load_the_compiler():
    chain = (
        "import sys, geovario as gv; spots = gv.datasets.jacksboro(300); "
        "model = spots.vario.variogram('elevation', azimuth=[0, 60, 120]).fit('spherical'); "
        "spots.vario.cross_validate('elevation', model); "
        "spots.vario.krige('elevation', spots.vario.grid(1000), model, neighbors=16, trend=1); "
        "spots.vario.krige('elevation', spots.vario.grid(200), model); "
    )
    assert python(chain + "print('numba' in sys.modules)").split() == ["False"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "kernels"),
    [
        (1500, "condition nearest solve_systems"),
        (20_000, "add_tiles condition grow nearest solve_systems walk"),
    ],
)
def test_a_first_run_needs_few_kernels_and_one_signature_of_each(count, kernels):
    chain = (
        f"import gc, warnings, geovario as gv; spots = gv.datasets.jacksboro({count}, rng=2); "
        "warnings.simplefilter('ignore'); v = spots.vario.variogram('elevation', azimuth=[0, 45, 90, 135]); "
        "v.diagnose(); model = v.fit('spherical', anisotropic=True); "
        "spots.vario.cross_validate('elevation', model, neighbors=32); "
        "spots.vario.krige('elevation', spots.vario.grid(300), model, neighbors=32); "
        "used = [k for k in gc.get_objects() if type(k) is gv._core.jit.Kernel and 'compiled' in vars(k)]; "
        "print(*sorted(k.function.__name__ for k in used for _ in k.compiled.signatures))"
    )
    assert python(chain).split() == kernels.split()


def test_compiling_leaves_numba_and_the_collector_as_they_were():
    import gc

    from numba.core.types.functions import BaseFunction

    from geovario._core.jit import kernel

    before = BaseFunction.get_call_type
    assert kernel(lambda rows: rows[-1, 0] + rows[:, 1][-2])(np.arange(6.0).reshape(3, 2)) == 7
    assert (BaseFunction.get_call_type, gc.isenabled()) == (before, True)


def test_this_numba_compiles():
    assert can_compile()


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['numba'] = None",
        "from geovario._core import jit; jit._OPTIONS['_renamed'] = False",
        "from llvmlite.ir import IRBuilder as b; b.fmul = b.fadd",
    ],
)
def test_a_numba_that_has_changed_costs_only_speed(change, tmp_path):
    dowd = "; print(spots.vario.variogram('elevation', estimator='dowd').table.gamma[3])"
    found = python(f"{change}; {JOB}{dowd}", NUMBA_CACHE_DIR=str(tmp_path)).split()
    spots = gv.datasets.jacksboro(60).to_crs(32616)
    assert float(found[0]) == expected_gamma()
    assert float(found[1]) == spots.vario.variogram("elevation", estimator="dowd").table.gamma[3]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_pairs():
    gdf = survey(12_000)
    gdf.vario.variogram("z", estimator="dowd")  # compiles its kernels, which is slow while memory is traced
    tracemalloc.start()
    v = gdf.vario.variogram("z", estimator="dowd", workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert v.table["n_pairs"].sum() > 30e6
    assert peak < 30e6


def test_far_pairs_are_not_looked_at():
    places = Coordinates(survey(50_000).get_coordinates().to_numpy().T)
    search = PairSearch(PairTree.build(places, Runner()), Binning(LagClasses.up_to(10, 1)))
    assert search.candidates < 0.01 * 50_000**2 / 2


@pytest.fixture
def interruptible():
    """A process started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("workers", [1, 3])
def test_an_interrupt_stops_running_tasks_and_starts_no_more(workers):
    started = []

    def endless(task, tick):
        started.append(task)
        if task == 0:
            _thread.interrupt_main()
        for _ in range(500):
            tick(1)
            threading.Event().wait(0.01)
        started.append("finished")

    with pytest.raises(KeyboardInterrupt):
        list(Runner(workers).map(endless, range(12), total=1, label=""))
    assert "finished" not in started
    assert len(started) <= 2 * workers + 1


def test_progress_shows_only_when_asked_for_or_slow(capsys):
    survey().vario.variogram("z")
    assert capsys.readouterr().err == ""
    survey().vario.variogram("z", progress=True)
    assert "Pairing points" in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [True, False])
def test_a_log_gets_no_bar_that_was_not_asked_for(terminal, monkeypatch, capsys):
    monkeypatch.setattr("geovario._core.threads._PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    survey().vario.variogram("z")
    assert bool(capsys.readouterr().err) == terminal
