"""Results as a notebook shows them: the answers and tables of the report, without figures."""

from collections.abc import Mapping
from functools import partial

from campaign.reporting.answers import Answer, Fields, doubts
from campaign.reporting.blocks import attempt
from campaign.reporting.fields import result_tables
from campaign.reporting.templating import environment


def notebook_html(results: Mapping[str, Fields], evaluations: Mapping[str, int] | None = None) -> str:
    """A lone result has the name ""."""
    details = {name: attempt("The details", partial(result_tables, result)) for name, result in results.items()}
    return (
        environment()
        .get_template("notebook.html")
        .render(
            answers=[Answer.of(name, result) for name, result in results.items()],
            doubts=doubts(results),
            details=details,
            evaluations=", ".join(f"{count:,} {kind}" for kind, count in (evaluations or {}).items()),
        )
    )
