"""The trace format: an LMDB store, its writer and its reader. Private."""
