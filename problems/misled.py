"""A surrogate that is sure of itself and wrong, to try the correction of meta-IS on."""

from unittest.mock import patch

from campaign.methods import meta_is
from campaign.methods.learning.response import Response


def misled(error):
    """A context in which every Kriging of `meta_is` is off by `error(u)` during the correction."""
    predict, correct = Response.predict, meta_is.correct

    def wrong(self, rows, spread=True):
        given = predict(self, rows, spread)
        return given._replace(mean=given.mean + error(rows) / self.unit)

    return patch.object(meta_is, "correct", patch.object(Response, "predict", wrong)(correct))
