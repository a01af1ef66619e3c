"""A user's own code, whether model or rule: finding all of it, carrying it, and running it."""
