"""`campaign report`."""

from campaign.cli.console import StoreFolder


def report(store: StoreFolder) -> None:
    """Write one self-contained HTML page."""
    raise NotImplementedError
