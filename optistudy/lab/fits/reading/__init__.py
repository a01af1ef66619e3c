"""From a fit file, or from keys on the command line, to a `Plan`. Bad input is refused before any work."""
