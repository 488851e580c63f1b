"""Running routes: their steps, the tree that they share, and what is ready at a gap or an end."""
