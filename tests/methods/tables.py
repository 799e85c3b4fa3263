"""Short forms of a study's tables."""


def normal(mean=0.0, std=1.0):
    return {"distribution": "normal", "mean": mean, "std": std}


def bounded(**parameters):
    """`d=(start, lower, upper)` for each design parameter."""
    return {name: dict(zip(("start", "lower", "upper"), row, strict=True)) for name, row in parameters.items()}


def model_of(function, *outputs, **more):
    return {"python": function, "outputs": list(outputs or "y"), "vectorized": True, **more}
