"""An example of a user's own model, for harvest.toml: a chemostat with Monod growth."""

import random

HALF_SATURATION = 0.5  # g/L of substrate
BIOMASS_YIELD = 0.5  # g per g of substrate


def simulate(params: dict[str, float], seed: int) -> dict[str, float]:
    """One culture at steady state. All its randomness comes from `seed`, so that it can be replayed."""
    generator = random.Random(seed)
    top_rate = generator.gauss(1.0, 0.03)  # per hour; cultures differ a little
    dilution, feed = params["dilution"], params["feed"]
    washed_out = dilution >= top_rate
    substrate = feed if washed_out else min(feed, HALF_SATURATION * dilution / (top_rate - dilution))
    biomass = BIOMASS_YIELD * (feed - substrate)
    return {"harvest": dilution * biomass, "biomass": biomass}
