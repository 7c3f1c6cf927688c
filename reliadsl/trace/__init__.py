"""One simulated history, step by step: as text, as JSON and as a timeline."""
