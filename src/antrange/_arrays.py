"""Array types and constants that the whole package shares."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
REFERENCE_IMPEDANCE_OHM = 50.0
