"""The one learner under `active_kriging`, `meta_is` and `rbdo`. Each of those adds a goal and a stopping rule."""
