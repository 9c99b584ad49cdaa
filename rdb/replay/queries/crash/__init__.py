"""The post-mortem. `post_mortem.py` is the way in, and `model.py` has what it returns."""
