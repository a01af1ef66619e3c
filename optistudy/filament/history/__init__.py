"""One filament cell by cell, at its end or through time, to be drawn or tabulated."""
