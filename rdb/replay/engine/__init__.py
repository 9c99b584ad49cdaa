"""Running epochs again: the C machine and what drives it."""
