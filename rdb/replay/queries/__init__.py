"""Questions about a whole run. Each yields plain data, lazily, with times that `goto` takes."""
