"""How numbers, names and reports are put into words, for the terminal and the page alike."""
