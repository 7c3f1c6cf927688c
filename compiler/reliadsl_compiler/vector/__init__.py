"""The vectorised simulator, which runs histories side by side for units that nothing else acts on."""
