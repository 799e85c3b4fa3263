"""What the methods on an adaptive surrogate share: surrogate, estimator, learning function, stopping rule."""
