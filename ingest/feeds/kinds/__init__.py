"""One module for each kind of feed. It names its class `FETCHER`, and is found by itself."""
