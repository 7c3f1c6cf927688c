"""From the model graph to the tables that the simulator reads."""
