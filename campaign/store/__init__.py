"""The zarr store; docs/store.md gives its format."""

from campaign.store.store import Store

__all__ = ["Store"]
