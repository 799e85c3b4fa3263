"""Draws docs/images/overview.png from the stores of the three packaged shell studies.

    python scripts/readme-picture.py laminate.zarr hull.zarr window.zarr

`campaign init NAME` and `campaign run` make each store. The panels are figures of their reports.
"""

import argparse
import io
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from campaign import Store
from campaign.reporting.contents import read_contents
from campaign.reporting.figures.sheet import STYLE, Sheet
from campaign.reporting.page import named_charts

# For each study: its heading, and the figures of its structure and of its answer.
COLUMNS = {
    "laminate": ("Laminated panel: deflection", "structure-deflection", "direct-threshold"),
    "hull": ("Pressure hull: collapse", "structure-shape", "structure-path"),
    "window": ("Fuselage window: fracture", "structure-crack", "sweep-beta"),
}
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "overview.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for study in COLUMNS:
        parser.add_argument(study, type=Store, help=f"the store of the {study} example")
    stores = vars(parser.parse_args())
    image = io.BytesIO()
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure((11.6, 5.7), layout=ConstrainedLayoutEngine(w_pad=0.09, h_pad=0.05))
        panels = figure.subfigures(2, len(COLUMNS), wspace=0.05, hspace=0.03)
        for column, (study, (heading, *wanted)) in zip(panels.T, COLUMNS.items(), strict=True):
            charts = dict(named_charts(read_contents(stores[study], solve=True)))
            column[0].suptitle(heading, fontsize=11, fontweight="bold")
            for panel, ending in zip(column, wanted, strict=True):
                matching = [chart for name, chart in charts.items() if name.endswith(ending)]
                if not matching:
                    parser.error(f"the {study} store gives no figure {ending}; it has {', '.join(charts)}")
                matching[0].draw(Sheet(panel))
        figure.savefig(image, format="png", dpi=140)
    PICTURE.parent.mkdir(exist_ok=True)
    Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
