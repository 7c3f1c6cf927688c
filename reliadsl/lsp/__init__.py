"""The Language Server Protocol (LSP) server: diagnostics, completion, hover, definitions and formatting."""
