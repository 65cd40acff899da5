"""The steps and loops that blocks share, each written once for any size."""
