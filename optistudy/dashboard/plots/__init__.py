"""The plots that any model can have. The views arrange them."""
