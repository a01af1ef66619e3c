"""A user's program as a model.

For each replicate, `model` has `files` lay out a fresh folder, and `command` fill in the placeholders.
`process` then runs the program, and `output` reads its result.
"""
