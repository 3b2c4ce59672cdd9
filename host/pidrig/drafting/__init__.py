"""`pidrig init` on an existing sketch: a scenario, drafted from its program and a short run."""
