"""Sizes that the kd-tree and the kernels agree on."""

from typing import Final

LEAF: Final = 32  # slots in a leaf; unused ones hold NaN, which fails every comparison
