"""Vector sets: folders of words with a manifest, which stand alone."""
