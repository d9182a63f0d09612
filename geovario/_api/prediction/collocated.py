"""A coregionalisation's other variables, where the targets hold them too."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import geopandas as gpd

from ..._core import Notice, Notices
from .destinations import Cells, Rows
from .options import KrigingOptions


def other_variables(options: KrigingOptions) -> dict[int, Any]:
    return {k: each.column for k, each in enumerate(options.variables) if k not in options.predicted}


def collocated_variables(
    options: KrigingOptions, places: Rows | Cells, option: str = "collocated=True"
) -> dict[int, Hashable]:
    """Those to take from the targets, by their positions in the model."""
    others = other_variables(options)
    if not (found := {k: label for k, label in others.items() if places.has(label)}):
        raise KeyError(
            f"{option} uses the other variables on the targets, which have none of "
            f"{list(others.values())}. Add one as a column or band of that name, or leave it out."
        )
    return found


def unused_notices(options: KrigingOptions, places: Rows | Cells, gdf: gpd.GeoDataFrame, fix: str) -> Notices:
    """For a call that takes them from the samples alone."""
    unused = [
        own for own in other_variables(options).values() if places.has(own) and _adds_values(places, gdf, own)
    ]
    text = (
        f"The targets have {unused}, but cokriging takes the other variables only from the samples. "
        f"To use them, {fix}. To silence this, drop them from the targets."
    )
    return (Notice("not collocated", text),) if unused else ()


def _adds_values(places: Rows | Cells, gdf: gpd.GeoDataFrame, label: Hashable) -> bool:
    """Whether the targets have values of a variable, in rows that are not among the samples anyway."""
    if type(places) is not Rows or label not in gdf.columns:
        return True
    held, sampled = (frame.geometry[frame[label].notna()].to_wkb() for frame in (places.frame, gdf))
    return not held.isin(sampled).all()
