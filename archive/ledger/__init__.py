"""What has been read and what is still to do: files, the catalogues of model and satellite files, and work."""
