"""The statistics of a fit: surrogate surfaces, the best fit, and its intervals. Nothing here simulates."""
