"""Looking after motes: who is on each port, health, ids and flashing."""
