"""What is kept of each launch: its soundings, model profiles and satellite views. Also their removal."""
