"""A sounder's views of the Earth: checking them, finding those near a launch, and joining them into overpasses."""
