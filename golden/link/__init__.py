"""The radio link: modulation, coding, pilots and fading."""
