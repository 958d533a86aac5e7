"""Names for the array types that recur."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Samples = NDArray[np.float32]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
