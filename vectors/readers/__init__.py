"""Readers of users' recordings and dumps. They stream, and ask where a file is ambiguous."""
