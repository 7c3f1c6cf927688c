"""From statements to a checked model. `None` stands for a value whose mistake is already reported."""
