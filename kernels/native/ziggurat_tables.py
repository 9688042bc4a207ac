"""The tables of NumPy's normal and exponential samplers, which Numba keeps under private names."""

from numba.np.random import _constants

# For each of 256 strips: the size of a draw that surely lies under the density, its scale, and the density there.
NORMAL_INSIDE, NORMAL_SCALE, NORMAL_DENSITY = _constants.ki_double, _constants.wi_double, _constants.fi_double
EXPONENTIAL_INSIDE, EXPONENTIAL_SCALE = _constants.ke_double, _constants.we_double
EXPONENTIAL_DENSITY = _constants.fe_double

# Where the tail begins.
NORMAL_TAIL, INVERSE_NORMAL_TAIL = float(_constants.ziggurat_nor_r), float(_constants.ziggurat_nor_inv_r)
EXPONENTIAL_TAIL = float(_constants.ziggurat_exp_r)
