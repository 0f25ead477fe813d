"""The air itself: constants, humidity, the fixed pressure grid, interpolation to it, and the standard atmospheres."""
