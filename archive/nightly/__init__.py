"""What the nightly cycle remembers: cycles, feeds, pending downloads, the cache and alerts."""
