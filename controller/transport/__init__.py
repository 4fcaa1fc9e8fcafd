"""Addresses, byte streams, and the link that serves all ports."""
