"""The parts that every plot is made of: panels, marks, axes, styles and labels."""
