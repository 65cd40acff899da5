"""The released home of two names of `vectors.links.bands`."""

from vectors.links.bands import BandConfig, EqualizerLink

__all__ = ["BandConfig", "EqualizerLink"]
