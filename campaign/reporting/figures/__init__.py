"""The report's figures. Each module turns data into `Chart`s, which draw on a `Sheet` when they are asked to."""
