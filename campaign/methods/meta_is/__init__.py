"""Importance sampling guided by adaptive Kriging, and unbiased whatever its quality."""

from campaign.methods.meta_is.method import METHOD

__all__ = ["METHOD"]
