"""From a log or a relay test to a model, and from a model to gains."""
