"""The biology: a growing ring of cells that share fixed nitrogen, and the rules that place heterocysts."""
