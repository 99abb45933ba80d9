"""The colours and panels that all figures share."""
