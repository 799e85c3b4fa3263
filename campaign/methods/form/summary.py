"""The fields of a result that come from design points."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from campaign.methods.estimates import beta_from_pf
from campaign.methods.form.descent import DesignPoint
from campaign.methods.form.halfspaces import intersection_probability, union_probability
from campaign.methods.form.search import Search
from campaign.methods.form.surface import Array
from campaign.probability import JointDistribution
from campaign.result import Result, Status

Embedding = Callable[[Array], Array]


def design_point_fields(
    search: Search, joint: JointDistribution, embed: Embedding = lambda u: u, limit_states: Sequence[str] = ()
) -> dict[str, Any]:
    """`embed` gives a point of the search a coordinate for every variable."""

    def named(values: Array) -> dict[str, float]:
        return dict(zip(joint.names, values.tolist(), strict=True))

    def describe(point: DesignPoint) -> dict[str, Any]:
        # Der Kiureghian's gamma: by the correlated normal scores, so the order of the variables does not matter.
        alpha = np.linalg.solve(joint.score_axes.T, embed(point.alpha))
        alpha /= np.linalg.norm(alpha)
        fields = {
            "beta": point.beta,
            "design_point": named(joint.from_standard(embed(point.u)[None])[0]),
            "importance_factors": named(alpha**2),
            "alpha": named(alpha + 0.0),
        }
        return fields | ({"limit_states": [limit_states[j] for j in point.branch]} if len(limit_states) > 1 else {})

    points = [describe(point) for point in search.points]
    nearest = {key: points[0][key] if points else None for key in ("design_point", "importance_factors", "alpha")}
    return {**nearest, "design_points": points, "calls_to_first_point": search.calls_to_first_point}


def joined(points: Sequence[DesignPoint], probabilities: Sequence[float]) -> tuple[float, float]:
    """pf and beta from the probability beyond each point, each taken as a half-space of that probability."""
    offsets = np.clip(-special.ndtri(probabilities), -40, 40)
    beyond = union_probability(np.array([point.outward for point in points]), offsets)
    distance = beta_from_pf(beyond) if beyond > 0 else points[0].distance
    return (beyond, distance) if points[0].sign > 0 else (1 - beyond, -distance)


def status_of(search: Search) -> Status:
    return "converged" if search.converged else "incomplete" if search.undecided else "not_converged"


def first_order_result(
    search: Search, joint: JointDistribution, embed: Embedding = lambda u: u, limit_states: Sequence[str] = ()
) -> Result:
    """Of the nearest point for one limit state, and of all the tangent planes for a system."""
    details = design_point_fields(search, joint, embed, limit_states)
    if not search.points:
        return Result(status_of(search), search.message, details=details)
    points, message = search.points, search.message
    together = joined(points, [intersection_probability(point.normals, point.offsets) for point in points])
    pf, beta = float(special.ndtr(-points[0].beta)), points[0].beta
    if len(limit_states) > 1 or (not limit_states and len(search.surface.at_origin) > 1):
        pf, beta = together
    elif message is None and not math.isclose(together[0], pf, rel_tol=0.1):
        shape = f"there are {len(points)} design points" if len(points) > 1 else "the design point is at a kink"
        message = (
            f"{shape}: pf is that of one plane at the nearest, and all the tangent planes give "
            f'{together[0]:.3g}; check with method = "importance_sampling"'
        )
    precision = search.surface.precision
    if message is None and precision.central:
        message = (
            f"g is noisy or rounded, so finite differences span {precision.step:g} standard deviations and beta "
            f"is good to about {3 * precision.distance:g}; more digits in the model's output would sharpen it"
        )
    if message is None and search.curved:
        message = 'the surface is strongly curved at the design point, so pf is rough; check with method = "sorm"'
    return Result(status_of(search), message, pf, beta, details={**details, "pf_all_points": together[0]})
