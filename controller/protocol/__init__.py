"""What the host and the motes say to each other. No I/O."""
