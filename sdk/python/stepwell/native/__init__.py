"""Stand-ins for the contract's imports, in the shapes that componentize-py gives them. See `stepwell.testing`."""
