"""A plain, slow simulator written from the manual, and its comparison with reliadsl. See README.md."""
