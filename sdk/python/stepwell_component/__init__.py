"""What only a component needs. Nothing here imports `stepwell` before it has to."""
