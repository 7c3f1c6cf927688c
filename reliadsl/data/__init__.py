"""Reading the tables and stop logs that plants keep."""
