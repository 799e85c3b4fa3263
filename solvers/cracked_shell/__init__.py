"""Fracture of shear-deformable shallow shells by the dual boundary element method.

After Zhuang, Morse, Sharif Khodaei and Aliabadi (2023), whose equation numbers the comments use.
"""

from .solver import CrackedShell

__all__ = ["CrackedShell"]
