"""Results as HTML: the page of `reliadsl report`, and the display in a notebook."""
