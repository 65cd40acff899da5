"""How near a design's words are to the models': tolerances, their verdict, and the causes of a wide miss."""
