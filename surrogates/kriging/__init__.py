"""Universal Kriging with anisotropic length scales."""

from surrogates.kriging.kernels import Kernel
from surrogates.kriging.likelihood import Trend
from surrogates.kriging.model import Kriging

__all__ = ["Kernel", "Kriging", "Trend"]
