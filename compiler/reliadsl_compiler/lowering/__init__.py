"""A checked model to a plan: the tables and shapes that kernels run on."""
