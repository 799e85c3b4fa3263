"""An external program as a model: templates in, a run in a scratch folder, numbers out."""

from campaign.models.command.model import CommandModel
from campaign.models.command.options import CommandOptions

__all__ = ["CommandModel", "CommandOptions"]
