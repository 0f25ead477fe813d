"""Where files come from. `base` is the interface, and each module of `kinds` is one kind of feed."""
