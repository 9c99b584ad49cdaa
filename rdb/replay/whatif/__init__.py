"""What-if branches: running on from a recorded moment, with changes, and never for real."""
