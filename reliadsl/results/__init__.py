"""What a run finds: figures with their intervals, and their forms as text and files."""
