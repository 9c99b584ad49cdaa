"""Following bytes back to where they were made. `why.py` is the way in."""
