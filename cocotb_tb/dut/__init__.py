"""The design under test: its sources, pins, port map and timing, and the reference designs."""
