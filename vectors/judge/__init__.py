"""The one judge: an `observation` of any design becomes a `verdict` of typed `findings`, by `judge.judge`."""
