"""Random variables, their joint distribution, and its map to independent standard normal space."""

from campaign.probability.joint import JointDistribution, RandomInputs
from campaign.probability.marginal import Marginal
from campaign.probability.variable import Variable

__all__ = ["JointDistribution", "Marginal", "RandomInputs", "Variable"]
