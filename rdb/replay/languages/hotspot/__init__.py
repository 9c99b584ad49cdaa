"""Java on HotSpot, read through the tables that libjvm exports for debuggers."""
