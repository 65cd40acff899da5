"""The instruction set: one table, and the decoder, encoder and packet rules that it drives."""
