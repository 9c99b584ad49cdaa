"""One session: the position, the breakpoints and the moves that every front end drives."""
