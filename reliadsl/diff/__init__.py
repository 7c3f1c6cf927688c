"""A semantic diff of two versions of a model, and its effect on their results."""
