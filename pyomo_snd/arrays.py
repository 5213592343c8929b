"""Names for the array types that the kernels pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
"""One flag per stream, in the plant's order. A design is the mask of its measured streams."""
