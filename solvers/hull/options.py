"""The options of the finite-element hull, and the mesh that they ask for."""

import math
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from solvers.hull.bay import Waves

PROOF_STRAIN = 0.002
ELEMENTS_PER_WAVE = 6.5
# Plating buckles in about this many waves whatever the imperfection, so the mesh never resolves fewer.
FEWEST_WAVES = 14


class Layout(NamedTuple):
    """The model is one of `sectors` equal parts of the circumference. The rest count elements, or points."""

    sectors: int
    around: int
    plating: int
    web: int
    flange: int
    layers: int

    @property
    def angle(self) -> float:
        return 2 * math.pi / self.sectors


class HullOptions(Waves):
    mesh: Literal["sector", "full", "paper"] = Field(
        default="sector",
        description="The smallest sector that the waves allow, the same elements all round, or the paper's 70 x 22",
    )
    refinement: float = Field(
        default=1, ge=0.5, le=8, description="Multiplies the number of elements in each direction"
    )
    ultimate_strain: float = Field(
        default=0.2,
        gt=PROOF_STRAIN,
        le=1,
        description="Plastic strain at sigma_u, which sets the Ramberg-Osgood exponent",
    )
    order: int = Field(default=12, ge=8, le=40, description="Order of the series in each step")
    tolerance: float = Field(default=1e-3, ge=1e-10, le=1e-3, description="Relative residual that ends a step")
    linear_solver: Literal["auto", "scipy", "petsc"] = Field(
        default="auto", exclude=True, description="What factorises the tangent; auto takes PETSc for large meshes"
    )

    @model_validator(mode="after")
    def _resolves_the_waves(self) -> Self:
        waves = max(self.overall_waves, self.interframe_waves)
        if self.mesh == "paper" and self.layout.around < 4 * waves:
            raise ValueError(
                f'mesh = "paper" has {self.layout.around} elements round the hull, too few for {waves} waves: '
                'raise refinement, or use mesh = "full"'
            )
        return self

    @property
    def layout(self) -> Layout:
        def refined(count: float) -> int:
            return math.ceil(count * self.refinement)

        layers = max(4, 2 + refined(2))
        if self.mesh == "paper":
            return Layout(1, refined(70), refined(10), refined(8), refined(4), layers)
        # Both imperfections are symmetric about every multiple of pi over the waves' common divisor.
        sectors = 2 * math.gcd(self.overall_waves, self.interframe_waves)
        around = refined(ELEMENTS_PER_WAVE * max(self.overall_waves, self.interframe_waves, FEWEST_WAVES) / sectors)
        if self.mesh == "full":
            sectors, around = 1, around * sectors
        return Layout(sectors, around, 2 * refined(3) + 1, refined(2), 2 * refined(1) - 1, layers)
