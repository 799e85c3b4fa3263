"""The keys of `[model]` for the laminate."""

import math
import re
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

Support = Literal["simply_supported", "clamped", "free"]
Count = Annotated[int, Field(ge=2, le=128, multiple_of=2, strict=True)]

MODULI = ("E1", "E2", "G12", "G13", "G23")
REQUIRED = (*MODULI, "nu12", "P0", "t_ply", "a", "b", "Rs", "Rr")
STRENGTHS = ("Xt", "Xc", "Yt", "Yc", "S12")
PLY_THICKNESS = re.compile(r"t_ply_\d+")


class Edges(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    s0: Support = Field(description="The side s = 0.")
    s1: Support = Field(description="The side s = a.")
    r0: Support = Field(description="The side r = 0.")
    r1: Support = Field(description="The side r = b.")

    @property
    def sides(self) -> tuple[Support, ...]:
        return self.s0, self.s1, self.r0, self.r1

    @property
    def slides(self) -> bool:
        """Two simple supports and two free sides leave one rigid motion along the surface."""
        return self.sides.count("simply_supported") == self.sides.count("free") == 2

    @property
    def pivots(self) -> bool:
        """Where those two supports meet, the motion is a turn about their corner."""
        return self.slides and self.s0 != self.s1


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    layup: tuple[float | str, ...] = Field(
        min_length=1,
        max_length=500,
        description="Fibre angles in degrees from s towards r, from z = -h/2 upwards. "
        'An input\'s name, as "theta" or "-theta", may stand for a number.',
    )
    edges: Edges = Field(
        default="simply_supported",
        validate_default=True,
        description="simply_supported, clamped or free: one word, or one for each of s0, s1, r0 and r1.",
    )
    load: Literal["sinusoidal", "uniform"] = Field(
        default="sinusoidal", description="The pressure: P0 sin(pi s / a) sin(pi r / b), or P0 everywhere."
    )
    elements: tuple[Count, Count] | None = Field(
        default=None,
        description="Equal elements along the whole of a and of b, both even; one number serves for both. "
        "Thin layers are added along the sides where needed. The default follows the panel's proportions.",
    )
    modes: int = Field(default=3, ge=1, le=20, description="How many natural frequencies, where rho is given.")
    per_ply: bool = Field(default=False, description="Also output the extreme stresses of each ply.")
    linear_solver: Literal["auto", "scipy", "petsc"] = Field(
        default="auto", exclude=True, description="What factorises the stiffness matrix."
    )

    @field_validator("layup", mode="before")
    @classmethod
    def _angles(cls, layup: Any) -> Any:
        for angle in layup if isinstance(layup, list | tuple) else ():
            if isinstance(angle, str):
                name = angle.removeprefix("-")
                if not name.isidentifier():
                    raise ValueError(f"{angle!r} is no input's name: write a number without quotes")
                if name in (*REQUIRED, *STRENGTHS, "rho") or PLY_THICKNESS.fullmatch(name):
                    raise ValueError(f"{name} is another input of the laminate: give the angle its own name")
            elif isinstance(angle, bool) or (isinstance(angle, float) and not math.isfinite(angle)):
                raise ValueError(f"{angle} is no angle: write degrees, or an input's name")
        return layup

    @field_validator("edges", mode="before", json_schema_input_type=Support | Edges)
    @classmethod
    def _one_word(cls, edges: Any) -> Any:
        if isinstance(edges, str):
            word = re.sub(r"[\s-]+", "_", edges.strip().casefold())
            if word not in get_args(Support):
                raise ValueError(f"{edges!r} is no support: use one of {', '.join(get_args(Support))}")
            return dict.fromkeys(Edges.model_fields, word)
        if isinstance(edges, list | tuple):
            raise ValueError('name the sides, as in { s0 = "clamped", s1 = "free", r0 = "free", r1 = "free" }')
        return edges

    @field_validator("edges")
    @classmethod
    def _no_mechanism(cls, edges: Edges) -> Edges:
        if "clamped" not in edges.sides and edges.sides.count("simply_supported") < 2:
            raise ValueError("these edges leave a mechanism: clamp one side, or simply support at least two")
        return edges

    @field_validator("elements", mode="before", json_schema_input_type=Count | tuple[Count, Count] | None)
    @classmethod
    def _one_count(cls, elements: Any) -> Any:
        return (elements, elements) if isinstance(elements, int) else elements

    @property
    def cross_ply(self) -> bool:
        """Whether every fibre runs along s or r, whatever the inputs."""
        return all(not isinstance(angle, str) and angle % 90 == 0 for angle in self.layup)
