"""The intermediate representation: the checked model, its dependency graph and its features."""
