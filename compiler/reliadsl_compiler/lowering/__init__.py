"""Lowering: from the model graph to the tables that the simulator reads. Start at `plan`."""
