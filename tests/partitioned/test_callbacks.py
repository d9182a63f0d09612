"""Dask keeps one set of callbacks for the whole process, which calls on several threads must leave alone."""

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback

import geovario as gv
from tests.partitioned.support import partitioned
from tests.support import survey

CALLS = {
    "frame": lambda **options: gv.variogram(partitioned(survey(60), 2), "z", **options),
    "grid": lambda **options: gv.grid_variogram(da.from_array(np.eye(9)), spacing=1, **options),
}


@pytest.mark.parametrize("scheduler", ["sync", "threads"])
@pytest.mark.parametrize("kind", CALLS)
def test_the_users_callbacks_run_and_are_never_swapped_out(kind, scheduler):
    seen = []
    with dask.config.set(scheduler=scheduler), Callback(pretask=lambda *_: seen.append(set(Callback.active))):
        before = set(Callback.active)
        CALLS[kind]()
        assert Callback.active == before
    # What another thread would find, at any moment of the call.
    assert seen
    assert all(active == before for active in seen)


@pytest.mark.parametrize("kind", CALLS)
def test_the_bar_still_shows(kind, capsys):
    CALLS[kind](progress=True)
    assert "Pairing" in capsys.readouterr().err
