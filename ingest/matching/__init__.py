"""The second stage of ingest: finding the model and satellite files that cover each launch."""
