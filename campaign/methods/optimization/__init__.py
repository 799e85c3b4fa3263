"""What `optimize` and `rbdo` share: the statement of a design problem, and the optimisers."""
