"""Private: plan models, units and loading."""
