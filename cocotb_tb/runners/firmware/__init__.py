"""Firmware behind the C interface: built for the host, and scored frame by frame."""
