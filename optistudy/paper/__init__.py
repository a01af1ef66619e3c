"""The claims of Brown & Rutenberg (2012), measured in a run of the bundled `paper` study."""

from optistudy.paper.claims import Verified, verify

__all__ = ["Verified", "verify"]
